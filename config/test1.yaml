# Test 1, simulated: 34 air handlers, 29 V1G chargers in three staggered groups, 5 V2G chargers
# and a battery. The air handlers have Test 2's delay, since the thesis doubts its own 4 s here.
format_version: 1
graph: ring
staging: single
algorithm: [ratio-consensus, primal-dual, dana]  # a third of the run each
agents:
  - {name: ahu1, p_min: -17, p_max: 17, a: 0.12, b: 0.10, device: {type: ahu, count: 17}}
  - {name: ahu2, p_min: -17, p_max: 17, a: 0.15, b: -0.05, device: {type: ahu, count: 17}}
  - name: v1g
    p_min: -47.85
    p_max: 47.85
    a: 0.06
    device: {type: v1g, count: 29, update_period: 300, delay: 40, groups: 3, stagger: 60}
  - {name: v2g1, p_min: -2.5, p_max: 2.5, a: 0.80, b: 0.20, device: {type: v2g, delay: 5}}
  - {name: v2g2, p_min: -2.5, p_max: 2.5, a: 0.70, b: -0.15, device: {type: v2g, delay: 5}}
  - {name: v2g3, p_min: -2.5, p_max: 2.5, a: 0.90, b: 0.05, device: {type: v2g, delay: 5}}
  - {name: v2g4, p_min: -2.5, p_max: 2.5, a: 1.10, b: -0.10, device: {type: v2g, delay: 5}}
  - {name: v2g5, p_min: -2.5, p_max: 2.5, a: 0.60, b: 0.15, device: {type: v2g, delay: 5}}
  - {name: battery, p_min: -1.5, p_max: 1.5, a: 1.00, b: 0.00, device: {type: battery}}
