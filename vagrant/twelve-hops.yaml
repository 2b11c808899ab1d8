# For vagrant/checks: a ring of 24, so that a frame has more labels than the kernel's datapath reads.
duration_s: 0.6
network:
  walker: {planes: 1, per_plane: 24, altitude_km: 550, inclination_deg: 53}
demands:
  - {name: far, source: sat-0-0, destination: sat-0-12, start_ms: 1, period_ms: 50,
     size_mbit: 0.05, deadline_ms: 150}
