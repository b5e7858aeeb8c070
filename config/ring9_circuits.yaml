# ring9 behind a site connection, with a panel for the building and one for three of the V2G cars.
# The limits are ours, chosen so that each binds at times, and the site is curtailed for ten
# minutes. They count the whole power: at their baselines, the air handlers draw 34 kW and the V1G
# chargers 69 kW.
format_version: 1
graph: ring
listeners: 2
circuits:
  - name: site
    max_import: 180
    max_export: 20
    changes: [{at: 1500, max_import: 160}, {at: 2100, max_import: 180}]
  - {name: building, parent: site, max_import: 75, load: 25}
  - {name: garage, parent: site, max_import: 4, max_export: 4}
agents:
  - {name: ahu1, p_min: -17, p_max: 17, a: 0.12, b: 0.10, circuit: building, device: {type: ahu, count: 17, groups: auto}}
  - {name: ahu2, p_min: -17, p_max: 17, a: 0.15, b: -0.05, circuit: building, device: {type: ahu, count: 17, phase: 30, groups: auto}}
  - {name: v1g, p_min: -41.65, p_max: 41.65, a: 0.06, b: 0.00, circuit: site, device: {type: v1g, count: 17, groups: auto}}
  - {name: v2g1, p_min: -5, p_max: 5, a: 0.45, b: 0.20, circuit: garage, device: {type: v2g, count: 2}}
  - {name: v2g2, p_min: -2.5, p_max: 2.5, a: 0.70, b: -0.15, circuit: garage, device: {type: v2g}}
  - {name: v2g3, p_min: -2.5, p_max: 2.5, a: 0.90, b: 0.05, circuit: site, device: {type: v2g}}
  - {name: v2g4, p_min: -2.5, p_max: 2.5, a: 1.10, b: -0.10, circuit: site, device: {type: v2g}}
  - {name: v2g5, p_min: -2.5, p_max: 2.5, a: 0.60, b: 0.15, circuit: site, device: {type: v2g}}
  - {name: battery, p_min: -1.5, p_max: 1.5, a: 1.00, b: 0.00, circuit: site, device: {type: battery}}
