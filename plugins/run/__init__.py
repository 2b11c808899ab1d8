"""One run from start to end: its processes, the live network, failures and measurements."""
