# All that a station knows of the car at it. Times are in seconds since the signal's start.

uint32 station             # counts from 0 within the agent's device
float64 arrival            # when it plugged in
float64 stated_departure   # when its driver said that it would leave; NaN if not said
float64 requested_kwh      # what its driver asked for; NaN if not said
float64 charged_kwh        # what it has had
float64 most               # kW that it would take; 0 once it has finished, or if its station is faulty
