# Test 0, simulated: 7 air handlers, 4 V1G and 5 V2G chargers, and a battery.
# The thesis gives no delays for it, so they are those of test1.
format_version: 1
graph: ring
staging: single
algorithm: [ratio-consensus, primal-dual, dana]  # a third of the run each
agents:
  - {name: ahu1, p_min: -4, p_max: 4, a: 0.12, b: 0.10, device: {type: ahu, count: 4}}
  - {name: ahu2, p_min: -3, p_max: 3, a: 0.15, b: -0.05, device: {type: ahu, count: 3}}
  - name: v1g
    p_min: -6.6
    p_max: 6.6
    a: 0.06
    device: {type: v1g, count: 4, update_period: 300, delay: 40}
  - {name: v2g1, p_min: -2.5, p_max: 2.5, a: 0.80, b: 0.20, device: {type: v2g, delay: 5}}
  - {name: v2g2, p_min: -2.5, p_max: 2.5, a: 0.70, b: -0.15, device: {type: v2g, delay: 5}}
  - {name: v2g3, p_min: -2.5, p_max: 2.5, a: 0.90, b: 0.05, device: {type: v2g, delay: 5}}
  - {name: v2g4, p_min: -2.5, p_max: 2.5, a: 1.10, b: -0.10, device: {type: v2g, delay: 5}}
  - {name: v2g5, p_min: -2.5, p_max: 2.5, a: 0.60, b: 0.15, device: {type: v2g, delay: 5}}
  - {name: battery, p_min: -1.5, p_max: 1.5, a: 1.00, b: 0.00, device: {type: battery}}
