# The whole fleet in one instant, for plots and telemetry. The monitor sends it once the instant is over.

builtin_interfaces/Time stamp  # when it was sent
uint32 instant                 # steps since the signal's start
float64 target                 # kW that the fleet was asked for; NaN without a reference
float64 delivered              # kW, the sum of the meters, less the baseline; NaN if any is missing
float64 baseline               # kW of injection that the fleet has declared
float64 shortfall              # kW of the target beyond the fleet's reach, signed
bool paused                    # an operator has paused the fleet
