"""Readers for the files that a scenario names. Each takes text, and names the line of a fault."""
