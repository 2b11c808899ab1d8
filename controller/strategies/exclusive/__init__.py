"""`windowed` and `pipelined`, which give each burst a stretch of each link's time to itself."""
