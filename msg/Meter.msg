# The circuits' own meters that a bridge reads. It sends one message an instant, to its agent.

builtin_interfaces/Time stamp  # when it was sent
uint32 instant                 # steps since the signal's start
bool idle                      # no instant has begun yet, so `instant` means nothing
uint32[] circuits              # their positions among the scenario's circuits
float64[] imports              # kW that each imports as a whole; NaN while its meter is silent
string[] faults                # why each is silent, in words; empty if it is not
