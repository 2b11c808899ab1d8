# London and New York have one antenna each, and choose by the delay to one another. Try:
#   orbitgate latency examples/ground/toward.yaml London "New York"
duration_s: 1800
network:
  walker: {planes: 72, per_plane: 22, altitude_km: 550, inclination_deg: 53, phasing: 39}
ground_links: {antennas: 1, choose: highest}
stations:
  - {name: London, lat_deg: 51.5, lon_deg: -0.13, toward: New York}
  - {name: New York, lat_deg: 40.71, lon_deg: -74.01, toward: London}
