"""The strategies beside `detr`, and how any strategy is found by its name."""
