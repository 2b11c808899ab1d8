"""Mininet's prompt with Orbitgate's commands, and the plugin for Mininet's own `mn`."""
