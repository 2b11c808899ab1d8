# Starlink's first shell as it was filed: 72 planes of 22 satellites at 550 km and 53 degrees.
# The phasing, the rates and the traffic are only illustrative.
cycle_ms: 5
duration_s: 10.3
network:
  walker: {planes: 72, per_plane: 22, altitude_km: 550, inclination_deg: 53, phasing: 1}
ground_links: {min_elevation_deg: 25}
stations:
  - {name: Cape Town, lat_deg: -33.92, lon_deg: 18.42}
  - {name: London, lat_deg: 51.51, lon_deg: -0.13}
  - {name: New York, lat_deg: 40.71, lon_deg: -74.01}
  - {name: San Francisco, lat_deg: 37.77, lon_deg: -122.42}
  - {name: São Paulo, lat_deg: -23.55, lon_deg: -46.63}
  - {name: Singapore, lat_deg: 1.35, lon_deg: 103.82}
  - {name: Sydney, lat_deg: -33.87, lon_deg: 151.21}
  - {name: Tokyo, lat_deg: 35.68, lon_deg: 139.69}
demands:
  - &video {name: atlantic, source: London, destination: New York, start_ms: 101, size_mbit: 0.3,
            period_ms: 33.33, deadline_ms: 120, duration_s: 10}
  - {<<: *video, name: pacific, source: San Francisco, destination: Tokyo, start_ms: 107}
  - {<<: *video, name: americas, source: New York, destination: São Paulo, start_ms: 114}
  - {<<: *video, name: africa, source: Cape Town, destination: London, start_ms: 121}
  - {<<: *video, name: oceania, source: Sydney, destination: Singapore, start_ms: 128}
