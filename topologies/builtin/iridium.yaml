# Iridium's geometry: 66 satellites in six planes, with a seam and polar shutdowns. The rates and
# the traffic are only illustrative. Time 0 is chosen so that within these 15 s, links between
# planes shut down and the stations are handed over.
cycle_ms: 5
duration_s: 15.3
network:
  walker: {planes: 6, per_plane: 11, altitude_km: 780, inclination_deg: 86.4, pattern: star,
           plane_spacing_deg: 31.6, phasing: 3, elapsed_s: 178}
  max_isl_latitude_deg: 60
  rate_mbps: 100
ground_links: {min_elevation_deg: 8.2}
stations:
  - {name: Ankara, lat_deg: 39.92, lon_deg: 32.85}
  - {name: Cape Town, lat_deg: -33.92, lon_deg: 18.42}
  - {name: Chicago, lat_deg: 41.85, lon_deg: -87.65}
  - {name: London, lat_deg: 51.51, lon_deg: -0.13}
  - {name: New York, lat_deg: 40.71, lon_deg: -74.01}
  - {name: São Paulo, lat_deg: -23.55, lon_deg: -46.63}
  - {name: Sydney, lat_deg: -33.87, lon_deg: 151.21}
  - {name: Tokyo, lat_deg: 35.68, lon_deg: 139.69}
demands:
  - &call {name: call-1, source: Ankara, destination: London, start_ms: 101, size_mbit: 0.02,
           period_ms: 40, deadline_ms: 150, duration_s: 15}
  - {<<: *call, name: call-2, source: Chicago, destination: Sydney, start_ms: 112}
  - {<<: *call, name: call-3, source: Cape Town, destination: New York, start_ms: 123}
  - {<<: *call, name: call-4, source: Tokyo, destination: São Paulo, start_ms: 134}
