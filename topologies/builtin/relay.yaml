# Four nodes whose links come and go. The relay reaches the gateway only now and then, so it
# caches what it is sent. A slower way round through the spare is open from 400 to 700 ms.
cycle_ms: 5
duration_s: 1.1
network:
  rate_mbps: 100
  storage_mbit: 10
  nodes: {camera: {storage_mbit: 0}}
  contacts:
    - {from: camera, to: relay, delay_ms: 6}
    - {from: relay, to: gateway, start_ms: 50, end_ms: 120, delay_ms: 7}
    - {from: relay, to: gateway, start_ms: 200, end_ms: 330, delay_ms: 8}
    - {from: relay, to: gateway, start_ms: 750, end_ms: 830, delay_ms: 9}
    - {from: relay, to: gateway, start_ms: 900, end_ms: 1100, delay_ms: 7}
    - {from: relay, to: spare, delay_ms: 11}
    - {from: spare, to: gateway, start_ms: 400, end_ms: 700, delay_ms: 12}
demands:
  - {name: pictures, source: camera, destination: gateway, start_ms: 11, period_ms: 50,
     size_mbit: 0.1, deadline_ms: 100}
  - {name: alarm, source: camera, destination: gateway, start_ms: 132, size_mbit: 0.01,
     deadline_ms: 30}
