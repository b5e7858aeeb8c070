# The power that the whole fleet should deliver.

builtin_interfaces/Time stamp  # when it was sent; may be left at 0, and no other clock need agree
uint32 instant                 # steps since the signal's start; 0 every time is also accepted
float64 power                  # kW injected, relative to the fleet's baseline
