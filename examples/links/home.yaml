# A home terminal with one antenna, which turns every 15 s. It rains from 8 to 14 s.
duration_s: 40
network:
  walker: {planes: 72, per_plane: 22, altitude_km: 550, inclination_deg: 53, rate_mbps: 20000}
stations:
  - {name: Gateway, lat_deg: 50.1, lon_deg: 8.7}
  - name: Home
    lat_deg: 48.1
    lon_deg: 11.6
    antennas: 1
    choose: highest
    slot_s: 15
    acquire_ms: 50
    in_gap: hold
    up_mbps: 20
    down_mbps: {25: 120, 50: 200}
    down_trace: rain.csv
