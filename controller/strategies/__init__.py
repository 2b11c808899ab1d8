"""The routing strategies, and how one is found by its name."""
