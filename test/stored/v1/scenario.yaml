format_version: 1
name: stored
duration: 3
agents:
  - {name: one, p_min: -4, p_max: 4, a: 1, b: 0.5}
  - {name: two, p_min: -9, p_max: 9, a: 2, device: {type: v2g, count: 2, delay: 1}}
hosts:
  first: {address: 127.0.0.1, nodes: [one, signal_source, monitor]}
  second: {address: 127.0.0.2, nodes: [two]}
