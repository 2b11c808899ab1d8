"""Moves frames between the link engine's logic, the hosts and the trunk."""
