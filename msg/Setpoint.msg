# An agent's command to its devices.

builtin_interfaces/Time stamp  # when it was sent
uint32 instant                 # steps since the signal's start
float64 power                  # kW injected, relative to the baseline; finite and within limits
bool release                   # the agent is not dispatching: return to the baseline now
