"""The Earth, orbits and shells, and which nodes can see each other when."""
