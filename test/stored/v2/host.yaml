'host_format_version': 1
'name': 'stored'
'processes':
- 'executable': 'agent'
  'nodes':
    'two':
      'p_min': -14.4
      'p_max': 0.0
      'a': 1.3888888888888888
      'b': 0.0
      'period': 1.0
      'resend': 0.025
      'silence': 0.3
      'max_rounds': 2000
      'rank': 1
      'neighbours':
      - 'one'
      'neighbour_ranks':
      - 0
      'listens': false
      'fleet_size': 2
      'listeners': 1
      'external': false
      'reference_timeout': 5.0
      'schedule': '[{"algorithm": "dual-newton", "start": 0, "options": {}, "constants":
        {}, "local": {}, "seed": 0, "weights": {"one": 1.0}}]'
      'staging': 'delay-aware'
      'rhythm': '{"period": 1.0, "cadences": [[0, 1, 0], [1, 1, 0]], "middle": 0.0,
        "capacity": 4.0, "reserve": 0.7}'
      'devices': '[{"type": "charger", "p_min": -14.4, "p_max": 0.0, "count": 2, "delay":
        1.0, "update_period": 1.0, "phase": 0.0, "min_rate": 0.0, "energy": 0.0, "charge":
        0.5, "noise": 0.0, "spikes": 0.0, "stalls": 0.0, "driver": "simulated", "settings":
        {}, "groups": 1, "actual": {}, "fallback": 1.4, "efficiency": 1.0, "target_charge":
        null, "max_power": 7.2, "min_power": 1.4, "stations": [], "stays": null}]'
      'unmetered': []
      'wiring': '{"names": ["site", "garage"], "inside": [[true, false], [true, true]],
        "limits": [[18.0, 10.0, 2.0], [10.0, 1e+150, 0.0]], "changes": [[600, 0, 0,
        12.0]], "tree": [[-1, 0], [1, 0]], "resting": [[2.8, 0.0], [2.8, 0.0]], "greatest":
        [[15.600000000000001, 4.0], [11.600000000000001, 0.0]], "lead": [15, 15],
        "patience": [34, 34], "fallen_back": -2.8, "members": [[true, true]], "rests":
        [[-2.8, 0.0]], "reach": [[11.600000000000001, 0.0]]}'
      'planning': '{"offer": {"clock": 28800.0, "spans": [[25200.0, 54000.0, 4.0]]},
        "beta": 0.75, "price": 4.0, "grain": 1.4}'
  'files': {}
- 'executable': 'bridge'
  'nodes':
    'two_bridge':
      'agent': 'two'
      'period': 1.0
      'devices': '[{"type": "charger", "p_min": -14.4, "p_max": 0.0, "count": 2, "delay":
        1.0, "update_period": 1.0, "phase": 0.0, "min_rate": 0.0, "energy": 0.0, "charge":
        0.5, "noise": 0.0, "spikes": 0.0, "stalls": 0.0, "driver": "simulated", "settings":
        {}, "groups": 1, "actual": {}, "fallback": 1.4, "efficiency": 1.0, "target_charge":
        null, "max_power": 7.2, "min_power": 1.4, "stations": [], "stays": [{"station":
        0, "arrival": 0.0, "departure": 7200.0, "delivered_kwh": 5.0, "stated_departure":
        20000.0, "requested_kwh": 8.0}]}]'
      'seed': 0
  'files': {}
'duration': null
'respawn': false
'peers':
- '127.0.0.1'
'emulated': null
