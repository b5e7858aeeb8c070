# One agent and its bridge, to start by hand; docs/nodes.md has the commands.
# For a fleet, give each agent a copy with its own name, rank and neighbours.

/**/battery:
  ros__parameters:
    p_min: -5.0  # kW
    p_max: 5.0
    a: 0.2       # The cost is a p^2 / 2 + b p.
    b: 0.0
    rank: 0
    fleet_size: 1
    # neighbours: [charger]
    # neighbour_ranks: [1]
    exclusive: true
    listens: true
    listeners: 1
    period: 1.0             # s
    reference_timeout: 5.0  # s
    devices: '[{"type": "battery", "p_min": -5, "p_max": 5}]'

/**/battery_bridge:
  ros__parameters:
    agent: battery
    exclusive: true
    period: 1.0
    # Simulated, until the entry names a driver and its settings.
    devices: '[{"type": "battery", "p_min": -5, "p_max": 5}]'
