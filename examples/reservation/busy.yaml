# One call is sent twice, with a reservation and without, across the paper's 168 satellites.
duration_s: 10.1
network:
  walker: {planes: 12, per_plane: 14, altitude_km: 550, inclination_deg: 53}
  rate_mbps: 1000

# Real packets. The period is no multiple of the download's, so that the call meets a full queue
# at every phase of the download's bursts, and not always at the same one.
demands:
  - &call {name: reserved, source: sat-0-0, destination: sat-3-2, start_ms: 1000, duration_s: 8.9,
           payload_bytes: 160, period_ms: 20.07, deadline_ms: 75}
  - {<<: *call, name: unreserved, reserve: false}

# Simulated packets, among which the real ones wait in each queue.
background:
  # The paper's random video demands, each with a reservation. They arrive within a second, and
  # about as many are accepted as the paper's evaluation has at once at its peak.
  - poisson: {rate_per_s: 10000, arrivals_s: 1}
  # A download without a reservation takes the call's path. It keeps its rate whatever it loses.
  - {name: download, source: sat-0-0, destination: sat-3-2, start_ms: 4000, duration_s: 3,
     payload_mbps: 600, period_ms: 1, deadline_ms: 1000, reserve: false}
