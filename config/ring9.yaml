# The nine nodes of the field test's Test 2, with simulated devices: 184 kW of range.
# The cost of an agent is a p^2 / 2 + b p; the thesis gives no coefficients, so these are ours.
# So is groups: auto, with which the slow units take turns; test2 has them as the thesis did.
format_version: 1
graph: ring
listeners: 2  # spread round the ring: ahu1 and v2g2
agents:
  - {name: ahu1, p_min: -17, p_max: 17, a: 0.12, b: 0.10, device: {type: ahu, count: 17, groups: auto}}
  - {name: ahu2, p_min: -17, p_max: 17, a: 0.15, b: -0.05, device: {type: ahu, count: 17, phase: 30, groups: auto}}
  - {name: v1g, p_min: -41.65, p_max: 41.65, a: 0.06, b: 0.00, device: {type: v1g, count: 17, groups: auto}}
  - {name: v2g1, p_min: -5, p_max: 5, a: 0.45, b: 0.20, device: {type: v2g, count: 2}}
  - {name: v2g2, p_min: -2.5, p_max: 2.5, a: 0.70, b: -0.15, device: {type: v2g}}
  - {name: v2g3, p_min: -2.5, p_max: 2.5, a: 0.90, b: 0.05, device: {type: v2g}}
  - {name: v2g4, p_min: -2.5, p_max: 2.5, a: 1.10, b: -0.10, device: {type: v2g}}
  - {name: v2g5, p_min: -2.5, p_max: 2.5, a: 0.60, b: 0.15, device: {type: v2g}}
  - {name: battery, p_min: -1.5, p_max: 1.5, a: 1.00, b: 0.00, device: {type: battery}}
