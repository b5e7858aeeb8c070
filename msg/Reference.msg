# The power that the whole fleet should deliver. A message starts an instant.

builtin_interfaces/Time stamp  # when it was sent; used to measure latency, never to dispatch
uint32 instant                 # steps since the signal's start; 0 every time is also accepted
float64 power                  # kW injected, relative to the fleet's baseline
