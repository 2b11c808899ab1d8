# An Orbitgate scenario. Each key ends with its unit. `orbitgate schema` lists them all.
#   orbitgate plan FILE                  routes the demands, and needs no root
#   sudo orbitgate run FILE --out DIR    emulates the network, and measures them

name: My scenario
description: Video from London to New York, over a small constellation.

duration_s: 5              # how long the network is modelled
cycle_ms: 5                # capacity is reserved in cycles of this length

network:
  walker: {planes: 6, per_plane: 11, altitude_km: 780, inclination_deg: 86.4, pattern: star}
  # Instead of that, or beside it:
  #   real satellites:     elements: iridium.tle
  #   links of your own:   contacts: [{from: a, to: b, delay_ms: 10, both_ways: true}]
  rate_mbps: 1000          # of each link
  storage_mbit: 1000       # what each node can hold

stations:                  # or the name of a file of them
  - {name: London, lat_deg: 51.5, lon_deg: -0.1}
  - {name: New York, lat_deg: 40.7, lon_deg: -74.0}

ground_links:
  min_elevation_deg: 8     # a station reaches the satellites that stand this high
  # antennas: 1            # by default, one for each of them
  # acquire_ms: 200        # how long a new link carries nothing

demands:                   # or the name of a CSV file of them
  - name: video
    source: London
    destination: New York
    period_ms: 40          # or rate_hz; with neither, it is one burst
    payload_bytes: 5000    # of each burst; or payload_mbps, or size_mbit with headers
    deadline_ms: 100       # each burst must be in by then
    # both_ways: true
