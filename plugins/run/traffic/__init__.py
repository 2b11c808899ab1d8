"""Measures flows, links and TCP connections in each 100 ms of a run."""
