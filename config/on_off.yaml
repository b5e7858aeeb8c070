# Nine loads that can only be shed whole: 118 kW in all. A unit that is on gives `power` at `cost`.
# Run with binary-price, the default for on/off units, or with --algorithm nnn.
format_version: 1
graph: ring
options: {penalty: 2}  # missing the target by d kW costs penalty * d^2 / 2
agents:
  - {name: chiller, power: 34, cost: 41}
  - {name: compressor, power: 26, cost: 27}
  - {name: pump1, power: 18.5, cost: 17}
  - {name: pump2, power: 15, cost: 16}
  - {name: heater1, power: 9, cost: 7}
  - {name: heater2, power: 7, cost: 6}
  - {name: freezer, power: 4.5, cost: 6}
  - {name: fan1, power: 2.5, cost: 2}
  - {name: fan2, power: 1.5, cost: 1}
