"""The files and functions that a scenario names: where each is found, and a copy of it."""
