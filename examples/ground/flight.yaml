# A call from London to an aircraft over the Atlantic. Try:
#   orbitgate network examples/ground/flight.yaml
#   orbitgate simulate examples/ground/flight.yaml
duration_s: 300
network:
  walker: {planes: 72, per_plane: 22, altitude_km: 550, inclination_deg: 53}
ground_links: {antennas: 1, acquire_ms: 50}
stations:
  - {name: London, lat_deg: 51.5, lon_deg: -0.13, choose: "obstructed.py:clear_of_the_tower"}
  - {name: Aircraft, track: flight.csv, toward: London}
demands:
  - {name: call, source: London, destination: Aircraft, payload_bytes: 160, period_ms: 20,
     deadline_ms: 150, reserve: false}
