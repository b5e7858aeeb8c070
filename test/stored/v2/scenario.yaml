format_version: 1
name: stored
start: "2024-03-05 08:00"
duration: 3
offer: {from: "07:00", until: "15:00", capacity: 4}
circuits:
  - {name: site, max_import: 18, max_export: 10, load: 2, changes: [{at: 600, max_import: 12}]}
  - {name: garage, parent: site, max_import: 10}
agents:
  - {name: one, p_min: -4, p_max: 4, a: 1, circuit: site, device: {type: battery, update_period: 1, charge: 0.4, target_charge: 0.5}}
  - name: two
    circuit: garage
    device:
      type: charger
      count: 2
      delay: 1
      update_period: 1
      stays: [{station: 0, arrival: 0, departure: 7200, delivered_kwh: 5, stated_departure: 20000, requested_kwh: 8}]
hosts:
  first: {address: 127.0.0.1, nodes: [one, signal_source, monitor]}
  second: {address: 127.0.0.2, nodes: [two]}
