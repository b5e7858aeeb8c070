# What an agent's devices deliver, and what they could. Neighbours never read it.

builtin_interfaces/Time stamp  # when it was sent
uint32 instant                 # steps since the signal's start
bool idle                      # no instant has begun yet, so `instant` means nothing
float64 power                  # kW injected, relative to the baseline; Quality says if any is assumed
float64 available_min          # kW; the range of the devices that answer and obey
float64 available_max          # kW
string[] events                # what changed since the last message, in words
