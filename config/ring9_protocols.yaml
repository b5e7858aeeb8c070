# ring9, with every device behind a real protocol. The devices are still simulated: `emulate`
# starts `distopt emulate`, which serves them on loopback, each with a quirk or more. See
# docs/devices.md.
format_version: 1
graph: ring
listeners: 2
emulate: true
agents:
  - name: ahu1
    p_min: -17
    p_max: 17
    a: 0.12
    b: 0.10
    device:
      type: ahu
      count: 17
      groups: auto
      driver: bacnet
      settings: &building
        host: 127.0.0.1
        port: 28471
        points: "binary-output:{n}"
        meter: analog-input:1
        meter_baseline: 17  # half of them, as in ring9
        heartbeat: analog-value:1
        quirks: late_writes
  - name: ahu2
    p_min: -17
    p_max: 17
    a: 0.15
    b: -0.05
    device:
      type: ahu
      count: 17
      groups: auto
      phase: 30
      driver: bacnet
      settings: {<<: *building, port: 28472}
  - name: v1g
    p_min: -41.65
    p_max: 41.65
    a: 0.06
    b: 0.00
    device:
      type: v1g
      count: 17
      groups: auto
      driver: ocpp  # odd chargers are emulated in 1.6J, even ones in 2.0.1
      settings:
        port: 28473
        chargers: "charger{n}"
        quirks: [one_period, no_trigger, slow_boot, odd_fields, chatty, running_session]
  - name: v2g1
    p_min: -5
    p_max: 5
    a: 0.45
    b: 0.20
    device:
      type: v2g
      count: 2
      driver: sunspec
      settings: {host: 127.0.0.1, port: 28474, unit: [1, 2], quirks: one_connection}
  - name: v2g2
    p_min: -2.5
    p_max: 2.5
    a: 0.70
    b: -0.15
    device:
      type: v2g
      driver: sunspec
      settings: {host: 127.0.0.1, port: 28474, unit: 3, quirks: [late_writes, owner_settings]}
  - name: v2g3
    p_min: -2.5
    p_max: 2.5
    a: 0.90
    b: 0.05
    device:
      type: v2g
      driver: sunspec
      settings: {host: 127.0.0.1, port: 28474, unit: 4, quirks: [percent_only, no_end_marker]}
  - name: v2g4
    p_min: -2.5
    p_max: 2.5
    a: 1.10
    b: -0.10
    device:
      type: v2g
      driver: sunspec
      settings: {host: 127.0.0.1, port: 28474, unit: 5, quirks: [zero_rating, blank_power]}
  - name: v2g5
    p_min: -2.5
    p_max: 2.5
    a: 0.60
    b: 0.15
    device:
      type: v2g
      driver: modbus
      settings:
        host: 127.0.0.1
        port: 28475
        power: {address: 0, table: input, type: int32, scale: 0.001}
        setpoint: {address: 100, type: int32, scale: 0.001}
        enable: {address: 102}
        watchdog: {address: 103}
        quirks: function_16_only
  - name: battery
    p_min: -1.5
    p_max: 1.5
    a: 1.00
    b: 0.00
    device:
      type: battery
      driver: sunspec
      settings: {host: 127.0.0.1, port: 28476, model: 124, quirks: [hybrid, late_writes]}
