# How much of a Measurement was metered. A bridge whose driver is not `simulated` sends one before each.

builtin_interfaces/Time stamp  # when it was sent
uint32 instant                 # steps since the signal's start
bool idle                      # no instant has begun yet, so `instant` means nothing
float64 assumed                # kW of its power that no meter gave; NaN if a meter is missing
string fault                   # what is wrong with the devices now, in words
uint32[] lost_stations         # those without a meter, whose cars are unknown; as in Car
uint32[] faulty_stations       # those that take no limit, whether they are lost or not
