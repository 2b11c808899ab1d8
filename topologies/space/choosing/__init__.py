"""Choices of satellite that need more than geometry: by delay, by a function, or on a failure."""
