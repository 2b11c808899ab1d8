"""What belongs to no one layer: errors, units, cycles, the clock, array types and compilation."""
