# Two ways from a to d: a short one by b, and a long one by c.
duration_s: 60
network:
  contacts:
    - {from: a, to: b, delay_ms: 6, both_ways: true}
    - {from: b, to: d, delay_ms: 7, both_ways: true}
    - {from: a, to: c, delay_ms: 30, both_ways: true}
    - {from: c, to: d, delay_ms: 30, both_ways: true}
demands:
  - {name: pinned, source: a, destination: d, path: [a, c, d], payload_bytes: 1000,
     period_ms: 100, deadline_ms: 100, duration_s: 1}
