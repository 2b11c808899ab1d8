"""What plugs into the stack: Mininet's classes, the link engine and the Scapy tools."""
