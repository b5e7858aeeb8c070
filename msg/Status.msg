# How an agent fared. It is sent once an instant and while idle, and stands alone.

uint8 IDLE=0         # no reference, or none for too long
uint8 CONVERGED=1    # the agents agreed that they were done
uint8 UNCONVERGED=2  # time or rounds ran out; the setpoint is the best so far
uint8 STANDBY=3      # the fleet is paused, or this side of a split network may not deliver

builtin_interfaces/Time stamp  # when it was sent
uint32 instant                 # steps since the signal's start; the last one, while idle
uint8 state
string algorithm
float64 reference              # kW that the fleet was asked for, as it reached this agent
float64 setpoint               # kW, as in Setpoint
float64 shortfall              # kW of the demand beyond the fleet's reach, signed
uint32 rounds                  # from the reference to the last setpoint
uint32 agents                  # how many took part
uint32 links_down              # planned neighbours that do not answer
uint32 dropped                 # malformed messages since the node started
uint32 terms                   # CRC-32 of the cost and limits in use; tells revisions apart
Stage[] stages                 # the allocation problems of this instant
string[] detail_names          # what else the algorithm reports, such as "price"; or "paused"
float64[] detail_values
string[] events                # what changed since the last message, in words
