"""Builds a scenario's stations: their places, and the plans of their antennas."""
