# Two homes download from a server behind a gateway. They stand in one place, so they use the same
# satellites and hand over together. Each has a link of its own, so they share no bottleneck.
duration_s: 60
network:
  walker: {planes: 72, per_plane: 22, altitude_km: 550, inclination_deg: 53}
  contacts:
    - {from: Server, to: Gateway, delay_ms: 10, both_ways: true}
ground_links:
  queue: {discipline: droptail, limit_ms: 200}
stations:
  - {name: Gateway, lat_deg: 50.1, lon_deg: 8.7, relay: true}
  - &home
    name: Home
    lat_deg: 48.1
    lon_deg: 11.6
    down_mbps: 30
    up_mbps: 10
    antennas: 1
    choose: highest
    slot_s: 15              # the antenna may turn to another satellite every 15 s
    acquire_ms: 50          # and then has no link for this long
    in_gap: drop            # with hold, packets wait for the new link
    # down_trace: rain.csv  # rain from 8 to 14 s
  - {<<: *home, name: Neighbour}
