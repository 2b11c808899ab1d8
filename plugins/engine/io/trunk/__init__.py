"""The link engine's end of the trunk: rings in shared memory, or packet sockets."""
