# An agent's part in one allocation problem, so that a monitor can check the result.

float64 demand  # kW that this agent brought into the problem; the agents' values add up
float64 low     # the window it had, as fractions of its configured range:
float64 high    #   0 is p_min and 1 is p_max
float64 power   # kW, its answer
