# The same stream is sent twice from New York to London: as one copy, and as two copies on
# disjoint routes. study.py adds the failure, since it depends on the route.
duration_s: 2
network:
  # The geometry of Starlink's first shell. Each satellite has links to four neighbours.
  walker: {planes: 72, per_plane: 22, altitude_km: 550, inclination_deg: 53, phasing: 39}

# Two copies need two links at each station. Without `antennas`, a station has a link to every
# satellite above the elevation mask.
ground_links: {min_elevation_deg: 25}
stations:
  - {name: New York, lat_deg: 40.71, lon_deg: -74.01}
  - {name: London, lat_deg: 51.51, lon_deg: -0.13}
  - {name: Sydney, lat_deg: -33.87, lon_deg: 151.21}  # another place for the controller

# Link-state reports travel to the controller, and its new routes travel to New York.
noccs:
  - {at: London}

demands:
  - &stream {name: one copy, source: New York, destination: London, start_ms: 100,
             payload_bytes: 1000, period_ms: 5, deadline_ms: 60}
  - {<<: *stream, name: two copies, copies: 2}
