rosbag2_bagfile_information:
  version: 8
  storage_identifier: mcap
  ros_distro: rosbags
  compression_format: ''
  compression_mode: ''
  starting_time:
    nanoseconds_since_epoch: 1797644665401057116
  duration:
    nanoseconds: 3778519280
  message_count: 351
  relative_file_paths:
  - bag_0.mcap
  files:
  - path: bag_0.mcap
    starting_time:
      nanoseconds_since_epoch: 1797644665401057116
    duration:
      nanoseconds: 3778519280
    message_count: 351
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
      name: /diagnostics
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: diagnostic_msgs/msg/DiagnosticArray
      type_description_hash: RIHS01_5a8a36efb05fb25070fa0fb3810290c0e6cd4862b54a8fb975a1ee8dc55a333e
    message_count: 4
  - topic_metadata:
      name: /one/exchange
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 500\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 2"
      serialization_format: cdr
      type: distopt_ros/msg/Exchange
      type_description_hash: RIHS01_628ba7922ecf74573a7b2596a85843316d51da751e6e80c5c5e1c332525cf06a
    message_count: 156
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
      name: /one/measurement
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: distopt_ros/msg/Measurement
      type_description_hash: RIHS01_56dcaa3c983dceafb24b12a64574337ed0e86fd604d741e75ac5fa4ce7161f95
    message_count: 6
  - topic_metadata:
      name: /one/status
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: distopt_ros/msg/Status
      type_description_hash: RIHS01_d2b1291ffaa7728f63a2e80e24f9369de4ac3e647c8c68a7503b742ab379a7db
    message_count: 6
  - topic_metadata:
      name: /two/exchange
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 500\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 2"
      serialization_format: cdr
      type: distopt_ros/msg/Exchange
      type_description_hash: RIHS01_628ba7922ecf74573a7b2596a85843316d51da751e6e80c5c5e1c332525cf06a
    message_count: 156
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
      name: /two/measurement
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: distopt_ros/msg/Measurement
      type_description_hash: RIHS01_56dcaa3c983dceafb24b12a64574337ed0e86fd604d741e75ac5fa4ce7161f95
    message_count: 6
  - topic_metadata:
      name: /two/status
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline: {nsec:\
        \ 854775807, sec: 9223372036}\n  depth: 10\n  durability: 2\n  history: 1\n\
        \  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:\
        \ {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: distopt_ros/msg/Status
      type_description_hash: RIHS01_d2b1291ffaa7728f63a2e80e24f9369de4ac3e647c8c68a7503b742ab379a7db
    message_count: 6
  custom_data:
    distopt_ros: '{"format_version": 1, "overview": {"scenario": "own", "signal": "a synthetic signal with RegD''s statistics (seed 0)", "staging": "delay-aware", "period": 1.0, "capacity": 13.0, "middle": 0.0, "names": ["one", "two"], "kinds": ["ideal", "ideal"], "simulated_devices": true, "edges": [["one", "two"]]}, "scenario": {"format_version": 1, "name": "own", "agents": [{"name": "one", "p_min": -4.0, "p_max": 4.0, "cost": {"type": "quadratic", "a": 1.0, "b": 0.5, "c": 0.0}, "devices": [{"type": "ideal", "p_min": -4.0, "p_max": 4.0, "count": 1, "delay": 0.0, "update_period": 0.0, "phase": 0.0, "min_rate": 0.0, "energy": 0.0, "charge": 0.5, "noise": 0.0, "spikes": 0.0, "stalls": 0.0, "driver": "simulated", "settings": {}}]}, {"name": "two", "p_min": -9.0, "p_max": 9.0, "cost": {"type": "quadratic", "a": 2.0, "b": 0.0, "c": 0.0}, "devices": [{"type": "ideal", "p_min": -9.0, "p_max": 9.0, "count": 1, "delay": 0.0, "update_period": 0.0, "phase": 0.0, "min_rate": 0.0, "energy": 0.0, "charge": 0.5, "noise": 0.0, "spikes": 0.0, "stalls": 0.0, "driver": "simulated", "settings": {}}]}], "graph": [["one", "two"]], "listeners": ["one"], "algorithm": [{"name": "site_algorithms:Bisection", "at": 0.0, "options": {"halvings": 50}}], "staging": "delay-aware", "reserve": 0.7, "period": 1.0, "protocol": {"resend": 0.025, "silence": 0.3, "max_rounds": 2000}, "seed": 0, "agents_per_process": 1}}'
