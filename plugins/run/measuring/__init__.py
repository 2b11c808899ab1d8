"""Turns what a run has seen into its figures. No I/O."""
