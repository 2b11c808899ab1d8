# Half an hour of traffic, to be watched: three calls over Iridium's geometry. They name no duration,
# so `--set duration_s=7200` lengthens them too. The rates and the traffic are only illustrative.
duration_s: 1800
network:
  rate_mbps: 100
  max_isl_latitude_deg: 60
  walker: {planes: 6, per_plane: 11, altitude_km: 780, inclination_deg: 86.4, pattern: star,
           plane_spacing_deg: 31.6, phasing: 3}
ground_links: {min_elevation_deg: 8.2}
stations:
  - {name: Berlin, lat_deg: 52.52, lon_deg: 13.40}
  - {name: Buenos Aires, lat_deg: -34.60, lon_deg: -58.38}
  - {name: Istanbul, lat_deg: 41.01, lon_deg: 28.98}
  - {name: Melbourne, lat_deg: -37.81, lon_deg: 144.96}
  - {name: Seoul, lat_deg: 37.57, lon_deg: 126.98}
  - {name: Toronto, lat_deg: 43.65, lon_deg: -79.38}
demands:
  - &call {name: call-1, source: Toronto, destination: Istanbul, start_ms: 100, size_mbit: 0.02,
           period_ms: 50, deadline_ms: 200}
  - {<<: *call, name: call-2, source: Berlin, destination: Buenos Aires, start_ms: 115}
  - {<<: *call, name: call-3, source: Seoul, destination: Melbourne, start_ms: 130}
