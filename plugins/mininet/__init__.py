"""Mininet's classes for a satellite network, and the private Open vSwitch under them."""
