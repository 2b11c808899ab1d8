# Four Earth-observation satellites take images for a day. They have no links between them, so
# each stores its images until it passes a station. Every station has a fibre to the node `cloud`.
cycle_ms: 1000        # passes last for minutes, and fewer cycles are quicker to plan
duration_s: 108000    # a day, and 6 hours in which the last images can come down
strategy: pipelined   # it books the time that an image takes to send, and can split an image
network:
  walker: {planes: 2, per_plane: 2, phasing: 1, pattern: star, altitude_km: 700,
           inclination_deg: 98.2}
  isls: none
  storage_mbit: 500000
  contacts:           # the fibres, at the default rate of 1,000 Mbit/s
    - {from: Svalbard, to: cloud, delay_ms: 30}
    - {from: Troll, to: cloud, delay_ms: 100}
    - {from: Fairbanks, to: cloud, delay_ms: 70}
    - {from: Hartebeesthoek, to: cloud, delay_ms: 80}
    - {from: Singapore, to: cloud, delay_ms: 80}

stations:             # study.py adds them in this order. `relay` lets them pass images on
  - {name: Svalbard, lat_deg: 78.2, lon_deg: 15.4, relay: true}
  - {name: Troll, lat_deg: -72.0, lon_deg: 2.5, relay: true}
  - {name: Fairbanks, lat_deg: 64.8, lon_deg: -147.7, relay: true}
  - {name: Hartebeesthoek, lat_deg: -25.9, lon_deg: 27.7, relay: true}
  - {name: Singapore, lat_deg: 1.4, lon_deg: 103.8, relay: true}
ground_links: {min_elevation_deg: 5, rate_mbps: 300}

demands:              # each satellite takes an image of 250 MB every 10 minutes
  - &camera {source: sat-0-0, destination: cloud, payload_bytes: 250000000, period_ms: 600000,
             duration_s: 86400, deadline_ms: 21600000}
  - {<<: *camera, source: sat-0-1}
  - {<<: *camera, source: sat-1-0}
  - {<<: *camera, source: sat-1-1}
