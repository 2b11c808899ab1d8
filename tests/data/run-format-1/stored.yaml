duration_s: 0.5
network:
  contacts:
    - {from: a, to: b, delay_ms: 6}
    - {from: b, to: d, delay_ms: 6}
    - {from: a, to: c, delay_ms: 7}
    - {from: c, to: d, delay_ms: 9}
demands:
  - {name: f, source: a, destination: d, start_ms: 1, period_ms: 30, size_mbit: 0.002, deadline_ms: 40}
  - {name: back, source: d, destination: a, size_mbit: 0.002, deadline_ms: 40}
events:
  - {at_s: 0.3, link_down: [b, d]}
