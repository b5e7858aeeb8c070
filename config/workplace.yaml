# A working day in a car park: 16 stations and a battery behind a 55 kW connection. It sells 10 kW
# of regulation until 15:00, and every car must still get its energy. The cars are synthetic. On
# ROS 2 the chargers are emulated behind OCPP, on loopback. See docs/cars.md.
format_version: 1
start: "07:30"
duration: 41400
period: 2
sessions: synthetic
offer: {from: "07:00", until: "15:00", capacity: 10}
beta: 1
circuits:
  - {name: site, max_import: 55, max_export: 20}
  - {name: roof, parent: site, max_import: 30}
listeners: 2
emulate: true
agents:
  - name: ground
    circuit: site
    device: &stations
      type: charger
      count: 8
      max_power: 7.2
      min_power: 1.4
      driver: ocpp
      settings: {port: 28481, chargers: "ground{n}"}
  - name: roof
    circuit: roof
    device: {<<: *stations, settings: {port: 28482, chargers: "roof{n}"}}
  - name: battery
    circuit: site
    p_min: -10
    p_max: 10
    a: 0.25
    device: {type: battery, update_period: 2, energy: 20, efficiency: 0.9, target_charge: 0.5}
