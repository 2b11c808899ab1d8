"""A scenario's keys, the documents that hold them, and the checks of one against the other."""
