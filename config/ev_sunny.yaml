# The thesis's two EV drivers on a sunny day, solved by DiSCRN: one outer step an instant.
# Each driver's PV gives 1.5 kW, which is all they want, so the best credit is x = 0.
format_version: 1
algorithm: discrn
options:
  start: 2
  rho: 20
  accuracy: 0.001
  batch: 1  # nothing is random
demand: 0
duration: 20
agents:
  - name: driver1
    p_min: -10
    p_max: 10
    cost: {type: nested-square, shift: [2], preferred: 1, chi: [1.5, 1.5]}
  - name: driver2
    p_min: -10
    p_max: 10
    cost: {type: nested-square, shift: [1], preferred: 2, chi: [1.5, 1.5]}
