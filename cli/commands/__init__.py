"""A module for each `orbitgate` command."""
