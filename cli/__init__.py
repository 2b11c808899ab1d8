"""The `orbitgate` command, and the files that it writes."""
