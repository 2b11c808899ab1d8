"""Routings: what chooses the nodes of a path, for reserved demands and best effort alike."""
