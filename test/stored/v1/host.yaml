'host_format_version': 1
'name': 'stored'
'processes':
- 'executable': 'agent'
  'nodes':
    'two':
      'p_min': -9.0
      'p_max': 9.0
      'a': 2.0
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
      'schedule': '[{"algorithm": "dual-newton", "start": 0, "options": {}, "constants":
        {}, "local": {}, "seed": 0, "weights": {"one": 1.0}}]'
      'staging': 'delay-aware'
      'rhythm': '{"period": 1.0, "cadences": [[0, 1, 0], [1, 1, 0]], "middle": 0.0,
        "capacity": 13.0, "reserve": 0.7}'
      'devices': '[{"type": "v2g", "p_min": -9.0, "p_max": 9.0, "count": 2, "delay":
        1.0, "update_period": 1.0, "phase": 0.0, "min_rate": 0.0, "energy": 40.0,
        "charge": 0.5, "noise": 0.0, "spikes": 0.0, "stalls": 0.0, "driver": "simulated",
        "settings": {}}]'
  'files': {}
- 'executable': 'bridge'
  'nodes':
    'two_bridge':
      'agent': 'two'
      'period': 1.0
      'devices': '[{"type": "v2g", "p_min": -9.0, "p_max": 9.0, "count": 2, "delay":
        1.0, "update_period": 1.0, "phase": 0.0, "min_rate": 0.0, "energy": 40.0,
        "charge": 0.5, "noise": 0.0, "spikes": 0.0, "stalls": 0.0, "driver": "simulated",
        "settings": {}}]'
      'seed': 0
  'files': {}
'duration': null
'respawn': false
'peers':
- '127.0.0.1'
'emulated': null
