"""The network operations control center's logic, without I/O, and its adapter to Ryu."""
