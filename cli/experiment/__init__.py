"""`orbitgate experiment`: the paper's evaluation, on any scenario."""
