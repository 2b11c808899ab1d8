# The paper's 168 satellites and its random video demands, scaled down so that a trial takes
# seconds. The links have a fifth of the paper's rate, so 2,400 demands stand for its 12,000.
cycle_ms: 5
duration_s: 4
network:
  walker: {planes: 12, per_plane: 14, altitude_km: 550, inclination_deg: 53}
  rate_mbps: 200            # the paper has 1,000
demands:
  poisson:
    rate_per_s: 600         # study.py varies this
    arrivals_s: 1           # the paper has 120
    duration_s: [2, 2]      # the paper has 60 to 180. Here, all demands send from 1 s to 2 s
    period_ms: 33.33
    size_mbit: [0.05, 0.6]
    deadline_ms: 75
