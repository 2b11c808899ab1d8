"""A run as `orbitgate run` and `emulate` perform it: checks, programs, files and summary."""
