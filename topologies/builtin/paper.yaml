# The paper's 168 satellites and Table I, with ten of its video demands for ten seconds.
cycle_ms: 5
duration_s: 10.25
network:
  walker: {planes: 12, per_plane: 14, altitude_km: 550, inclination_deg: 53}
  rate_mbps: 1000
  storage_mbit: 1000
demands:
  - &video {name: video-1, source: sat-0-0, destination: sat-3-2, start_ms: 100, size_mbit: 0.3,
            period_ms: 33.33, deadline_ms: 75, duration_s: 10}
  - {<<: *video, name: video-2, source: sat-1-5, destination: sat-5-3, start_ms: 103, size_mbit: 0.6}
  - {<<: *video, name: video-3, source: sat-2-9, destination: sat-2-13, start_ms: 107, size_mbit: 0.05}
  - {<<: *video, name: video-4, source: sat-11-0, destination: sat-2-1, start_ms: 111, size_mbit: 0.45}
  - {<<: *video, name: video-5, source: sat-4-11, destination: sat-8-10, start_ms: 114, size_mbit: 0.2}
  - {<<: *video, name: video-6, source: sat-6-6, destination: sat-7-8, start_ms: 118, size_mbit: 0.55}
  - {<<: *video, name: video-7, source: sat-9-3, destination: sat-3-4, start_ms: 121, size_mbit: 0.15}
  - {<<: *video, name: video-8, source: sat-10-12, destination: sat-8-2, start_ms: 124, size_mbit: 0.35}
  - {<<: *video, name: video-9, source: sat-7-1, destination: sat-6-0, start_ms: 127, size_mbit: 0.5}
  - {<<: *video, name: video-10, source: sat-3-7, destination: sat-0-10, start_ms: 131, size_mbit: 0.1}
