"""What all strategies work with: the ETEG, Algorithm 1, the reservations and evolution."""
