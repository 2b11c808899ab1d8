# A video call from an aircraft over the Atlantic to London, sent with a reservation and without.
# study.py adds the passengers' uploads. To see the handovers:
#   orbitgate network examples/video/flight.yaml
duration_s: 75
strategy: pipelined         # books each frame its own time on every link
network:
  walker: {planes: 72, per_plane: 22, altitude_km: 550, inclination_deg: 53}
ground_links:
  antennas: 1
  acquire_ms: 80            # at each handover, a station has no link for this long
stations:
  - {name: London, lat_deg: 51.5, lon_deg: -0.13, choose: "obstructed.py:clear_of_the_tower"}
  - name: Aircraft
    track: flight.csv
    toward: London          # takes the satellite through which London is nearest
    up_mbps: 10
    down_mbps: 50
    queue: {discipline: droptail, limit_ms: 200}
    in_gap: drop            # with hold, unreserved packets wait for the new link
demands:
  # Probes with the size and rate of video: 30 frames a second of 6,250 bytes make 1.5 Mbit/s.
  - &call
    name: reserved
    source: Aircraft
    destination: London
    payload_bytes: 6250
    rate_hz: 30
    deadline_ms: 150
  # Half a frame later, so that the two calls do not meet on an idle link.
  - {<<: *call, name: unreserved, reserve: false, start_ms: 16.7}
