# Four nodes. The shortest path from a to d is by b, so a packet passes c only if told to.
# Nodes are numbered in the order in which they are first named: in a SID, a is 1 and d is 4.
duration_s: 60
network:
  contacts:
    - {from: a, to: b, delay_ms: 6, both_ways: true}
    - {from: b, to: c, delay_ms: 25, both_ways: true}
    - {from: b, to: d, delay_ms: 7, both_ways: true}
    - {from: a, to: c, delay_ms: 30, both_ways: true}
    - {from: c, to: d, delay_ms: 30, both_ways: true}

# `path` pins a demand to a route. The controller writes the headers of these packets.
demands:
  - {name: pinned, source: a, destination: d, path: [a, c, d], payload_bytes: 1000,
     period_ms: 100, deadline_ms: 100, duration_s: 1}
