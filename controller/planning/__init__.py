"""Admits demands with a strategy, explains refusals, and re-routes what was accepted."""
