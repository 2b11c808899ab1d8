"""The sender and the receiver of probes, the packets with which a run measures its demands."""
