"""`orbitgate compare`: runs side by side."""
