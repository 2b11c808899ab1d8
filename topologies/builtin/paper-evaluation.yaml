# The paper's section IV: its 168 satellites for 300 s, with random video demands for the first
# 120 s. `orbitgate experiment paper` sweeps the rate of arrivals.
cycle_ms: 5
duration_s: 300
network:
  walker: {planes: 12, per_plane: 14, altitude_km: 550, inclination_deg: 53}
  rate_mbps: 1000
  storage_mbit: 1000
demands:
  poisson:
    rate_per_s: 1
    arrivals_s: 120
    period_ms: 33.33
    deadline_ms: 75
    size_mbit: [0.05, 0.6]
    duration_s: [60, 180]
