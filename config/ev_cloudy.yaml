# The thesis's two EV drivers on a cloudy day, solved by DiSCRN: one outer step an instant.
# Each driver's PV gives 0 to 1.5 kW at random. The best credit is x = 0.5, at a cost of 0.1875.
format_version: 1
algorithm: discrn
options:
  start: 2
  rho: 20
  accuracy: 0.001
  batch: 2000  # the standard deviation of x is 0.204 / sqrt(batch)
demand: 0
duration: 20
agents:
  - name: driver1
    p_min: -10
    p_max: 10
    cost: {type: nested-square, shift: [2], preferred: 1, chi: [0, 1.5]}
  - name: driver2
    p_min: -10
    p_max: 10
    cost: {type: nested-square, shift: [1], preferred: 2, chi: [0, 1.5]}
