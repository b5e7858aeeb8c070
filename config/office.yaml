# An office with PV, a battery and 12 stations behind a 140 kW connection. Nobody sends a signal: the
# fleet keeps the limit by the site's meter, and charges the cars with what is left. The building and
# the cars are synthetic. On ROS 2 the meter and the battery are emulated behind SunSpec, and the
# stations behind OCPP, on loopback. See docs/meters.md.
format_version: 1
start: 2026-06-15 07:30
timezone: Europe/Berlin
duration: 39600
period: 2
signal: none
sessions: synthetic
circuits:
  - name: site
    max_import: 140
    max_export: 50
    load: 135
    overload_time: 30
    meter: {agent: battery, driver: sunspec, settings: {port: 28490, unit: 200, delay: 1, noise: 0.2}}
    actual:
      load: {file: synthetic_office.csv, column: load}
      pv: {file: synthetic_office.csv, column: pv}
listeners: 2
emulate: true
agents:
  - name: north
    circuit: site
    device: &stations
      type: charger
      count: 6
      max_power: 11
      min_power: 4.2
      fallback: 0
      update_period: 4
      driver: ocpp
      settings: {port: 28491, chargers: "north{n}", phases: 3, max_current: 16}
  - name: south
    circuit: site
    device: {<<: *stations, settings: {port: 28492, chargers: "south{n}", phases: 3, max_current: 16}}
  - name: battery
    circuit: site
    p_min: -50
    p_max: 50
    a: 0.05
    device:
      type: battery
      update_period: 2
      energy: 100
      efficiency: 0.9
      target_charge: 0.6
      charge: 0.6
      driver: sunspec
      settings: {host: 127.0.0.1, port: 28490}
