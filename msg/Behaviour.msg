# What an agent's meter has shown of its devices. It is sent on a change, and every 30 instants.

builtin_interfaces/Time stamp  # when it was sent
string agent
float64 configured_delay       # s, as the devices' entry has it
float64 delay                  # s from a command to its effect on the meter
float64 gain                   # the share of a command that the devices deliver
bool learned                   # the meter has borne these out; until then they are the entry's
bool following                 # false while the devices do not follow their commands
