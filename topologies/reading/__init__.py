"""Builds a Scenario from its file and from the files that it names."""
