"""`orbitgate experiment`, and the workers, store and statistics that `sweep` shares with it."""
