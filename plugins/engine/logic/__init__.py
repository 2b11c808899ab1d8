"""The link engine's model, on arrays. It does no I/O, and reads no clock."""
