rosbag2_bagfile_information:
  version: 8
  storage_identifier: mcap
  ros_distro: rosbags
  compression_format: ''
  compression_mode: ''
  starting_time:
    nanoseconds_since_epoch: 1798141370491358073
  duration:
    nanoseconds: 6850210812
  message_count: 177
  relative_file_paths:
  - bag_0.mcap
  files:
  - path: bag_0.mcap
    starting_time:
      nanoseconds_since_epoch: 1798141370491358073
    duration:
      nanoseconds: 6850210812
    message_count: 177
  topics_with_message_count:
  - topic_metadata:
      name: /reference
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: distopt_ros/msg/Reference
      type_description_hash: RIHS01_e99d6c2c50e95a64946c6ce55866e489991000e6e13613852efd80553f6d5700
    message_count: 3
  - topic_metadata:
      name: /behaviour
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 500\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: distopt_ros/msg/Behaviour
      type_description_hash: RIHS01_cf6bfb16d330ef8ad9e2ecd42151c902d489cf751f471f52b194bab17177c5b0
    message_count: 2
  - topic_metadata:
      name: /signal_state
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: std_msgs/msg/String
      type_description_hash: RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18
    message_count: 0
  - topic_metadata:
      name: /one/exchange
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 500\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 2"
      serialization_format: cdr
      type: distopt_ros/msg/Exchange
      type_description_hash: RIHS01_628ba7922ecf74573a7b2596a85843316d51da751e6e80c5c5e1c332525cf06a
    message_count: 30
  - topic_metadata:
      name: /two/exchange
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 500\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 2"
      serialization_format: cdr
      type: distopt_ros/msg/Exchange
      type_description_hash: RIHS01_628ba7922ecf74573a7b2596a85843316d51da751e6e80c5c5e1c332525cf06a
    message_count: 40
  - topic_metadata:
      name: /one/setpoint
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: distopt_ros/msg/Setpoint
      type_description_hash: RIHS01_6e1b0d3c5922dcb148084f17ddf019e0fa81d02ed3e69afeb80c0d1a289b27f1
    message_count: 4
  - topic_metadata:
      name: /two/setpoint
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: distopt_ros/msg/Setpoint
      type_description_hash: RIHS01_6e1b0d3c5922dcb148084f17ddf019e0fa81d02ed3e69afeb80c0d1a289b27f1
    message_count: 4
  - topic_metadata:
      name: /one/measurement
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: distopt_ros/msg/Measurement
      type_description_hash: RIHS01_56dcaa3c983dceafb24b12a64574337ed0e86fd604d741e75ac5fa4ce7161f95
    message_count: 18
  - topic_metadata:
      name: /two/measurement
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: distopt_ros/msg/Measurement
      type_description_hash: RIHS01_56dcaa3c983dceafb24b12a64574337ed0e86fd604d741e75ac5fa4ce7161f95
    message_count: 11
  - topic_metadata:
      name: /one/status
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: distopt_ros/msg/Status
      type_description_hash: RIHS01_d2b1291ffaa7728f63a2e80e24f9369de4ac3e647c8c68a7503b742ab379a7db
    message_count: 9
  - topic_metadata:
      name: /two/status
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: distopt_ros/msg/Status
      type_description_hash: RIHS01_d2b1291ffaa7728f63a2e80e24f9369de4ac3e647c8c68a7503b742ab379a7db
    message_count: 17
  - topic_metadata:
      name: /one/stock
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: distopt_ros/msg/Stock
      type_description_hash: RIHS01_ad35b9507611148a9d755802cef9ff993d3227c46db66d180d796affe8bc1b58
    message_count: 18
  - topic_metadata:
      name: /two/stock
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: distopt_ros/msg/Stock
      type_description_hash: RIHS01_ad35b9507611148a9d755802cef9ff993d3227c46db66d180d796affe8bc1b58
    message_count: 11
  - topic_metadata:
      name: /diagnostics
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: diagnostic_msgs/msg/DiagnosticArray
      type_description_hash: RIHS01_5a8a36efb05fb25070fa0fb3810290c0e6cd4862b54a8fb975a1ee8dc55a333e
    message_count: 6
  - topic_metadata:
      name: /tracking
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: distopt_ros/msg/Tracking
      type_description_hash: RIHS01_33d6c55f67ccf142e4c310a06563be88503feba753557444d6a82efc60857c3c
    message_count: 2
  - topic_metadata:
      name: /recording_resumed
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: std_msgs/msg/String
      type_description_hash: RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18
    message_count: 0
  - topic_metadata:
      name: /parameter_events
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 1000\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: rcl_interfaces/msg/ParameterEvent
      type_description_hash: RIHS01_043e627780fcad87a22d225bc2a037361dba713fca6a6b9f4b869a5aa0393204
    message_count: 2
  custom_data:
    distopt_ros: '{"format_version": 1, "overview": {"scenario": "stored", "signal": "a synthetic signal with RegD''s statistics (seed 0)", "staging": "delay-aware", "period": 1.0, "capacity": 4.0, "middle": 0.0, "names": ["one", "two"], "kinds": ["battery", "charger"], "simulated_devices": true, "edges": [["one", "two"]], "mixed_devices": false, "circuits": {"site": {"members": [0, 1], "inside": [0], "baseline_draw": 0.0, "limits": [18.0, 10.0, 2.0]}, "garage": {"members": [1], "inside": [0, 1], "baseline_draw": 0.0, "limits": [10.0, null, 0.0]}}, "start": 1709625600.0, "offer": [[25200.0, 54000.0, 4.0]], "stores": ["one"], "stations": {"two": ["two.1", "two.2"]}, "stays": {"two": [{"station": 0, "arrival": 0.0, "departure": 7200.0, "delivered_kwh": 5.0, "stated_departure": 20000.0, "requested_kwh": 8.0}]}, "cars": "simulated cars that the scenario lists"}, "scenario": {"format_version": 1, "name": "stored", "circuits": [{"name": "site", "max_import": 18.0, "max_export": 10.0, "load": 2.0, "changes": [{"at": 600.0, "max_import": 12.0}]}, {"name": "garage", "parent": "site", "max_import": 10.0, "load": 0.0, "changes": []}], "listeners": ["one"], "staging": "delay-aware", "reserve": 0.7, "period": 1.0, "seed": 0, "start": "2024-03-05 08:00", "offer": [{"from": "07:00", "until": "15:00", "capacity": 4.0}], "agents_per_process": 1, "reference_timeout": 5.0, "protocol": {"resend": 0.025, "silence": 0.3, "max_rounds": 2000}, "beta": 0.75, "agents": [{"name": "one", "p_min": -4.0, "p_max": 4.0, "cost": {"type": "quadratic", "a": 1.0, "b": 0.0, "c": 0.0}, "devices": [{"type": "battery", "p_min": -4.0, "p_max": 4.0, "count": 1, "delay": 0.0, "update_period": 1.0, "phase": 0.0, "min_rate": 0.0, "energy": 10.0, "charge": 0.4, "noise": 0.0, "spikes": 0.0, "stalls": 0.0, "driver": "simulated", "settings": {}, "groups": 1, "actual": {}, "fallback": null, "efficiency": 1.0, "target_charge": 0.5, "max_power": 0.0, "min_power": 0.0, "stations": [], "stays": null}], "circuit": ["site"]}, {"name": "two", "p_min": -14.4, "p_max": 0.0, "cost": {"type": "quadratic", "a": 1.3888888888888888, "b": 0.0, "c": 0.0}, "devices": [{"type": "charger", "p_min": -14.4, "p_max": 0.0, "count": 2, "delay": 1.0, "update_period": 1.0, "phase": 0.0, "min_rate": 0.0, "energy": 0.0, "charge": 0.5, "noise": 0.0, "spikes": 0.0, "stalls": 0.0, "driver": "simulated", "settings": {}, "groups": 1, "actual": {}, "fallback": 1.4, "efficiency": 1.0, "target_charge": null, "max_power": 7.2, "min_power": 1.4, "stations": [], "stays": [{"station": 0, "arrival": 0.0, "departure": 7200.0, "delivered_kwh": 5.0, "stated_departure": 20000.0, "requested_kwh": 8.0}]}], "circuit": ["garage"]}], "graph": [["one", "two"]], "algorithm": [{"name": "dual-newton", "at": 0.0, "options": {}}]}, "algorithms": {"dual-newton": {"problem": "convex", "minimises_cost": true}}}'
