# The energy behind an agent's devices. A bridge of stores or chargers sends one with each Measurement.

builtin_interfaces/Time stamp  # when it was sent
uint32 instant                 # steps since the signal's start
bool idle                      # no instant has begun yet, so `instant` means nothing
float64 time                   # s since the signal's start, by the bridge's count
float64 charge                 # the state of charge, from 0 to 1; NaN if there is none or it is unknown
Car[] cars                     # those that are plugged in
