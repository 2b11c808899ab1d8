# Two shells, a geostationary relay and a fibre, with real antennas, loss and clock error.
# The orbits are like those of Iridium and O3b. The rates and the traffic are only illustrative.
name: mixed
description: LEO, MEO, GEO and fibre in one network, with handovers on a beat of 15 s.
duration_s: 32
strategy: pipelined
network:
  walker:
    - {name: leo, planes: 6, per_plane: 11, altitude_km: 780, inclination_deg: 86.4, pattern: star,
       plane_spacing_deg: 31.6, phasing: 3, elapsed_s: 110}
    - {name: meo, planes: 1, per_plane: 8, altitude_km: 8062, inclination_deg: 0}
  geo: [{name: GEO, lon_deg: 0}]
  contacts:
    - {from: "leo-*-0", to: GEO, both_ways: true}   # one satellite of each plane, while in sight
    - {from: "leo-*-5", to: meo-0-0, both_ways: true}
    - {from: Madrid, to: Frankfurt, both_ways: true, rate_mbps: 1000}   # a fibre
  rate_mbps: 100
  switching_us: 10
  clock_error_us: 50
ground_links: {satellites: [leo], min_elevation_deg: 8.2, antennas: 1, choose: highest, slot_s: 15,
               acquire_ms: 200}
stations:
  - {name: Ankara, lat_deg: 39.92, lon_deg: 32.85}
  - {name: London, lat_deg: 51.51, lon_deg: -0.13, antennas: 2}
  - {name: Izmir, lat_deg: 38.42, lon_deg: 27.14, antennas: 2}
  - {name: Lagos, lat_deg: 6.46, lon_deg: 3.39, satellites: [meo], loss: 1%}
  - {name: Madrid, lat_deg: 40.42, lon_deg: -3.70, satellites: [GEO], relay: true}
  - {name: Frankfurt, lat_deg: 50.11, lon_deg: 8.68, antennas: 0}
demands:
  - &call {name: two-antennas, source: Izmir, destination: London, payload_bytes: 160, period_ms: 20,
           deadline_ms: 150, duration_s: 31}
  - {<<: *call, name: one-antenna, source: Ankara, destination: London, deadline_ms: 400}
  - {<<: *call, name: too-tight, source: Ankara, destination: London}
  - {<<: *call, name: leo-geo-fibre, source: London, destination: Frankfurt, deadline_ms: 400}
  - {<<: *call, name: lossy, source: Lagos, destination: London, deadline_ms: 400}
