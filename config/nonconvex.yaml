# The thesis's nonconvex case for DiSCRN: f(x, p) = alpha(x) p^2 / 2 + beta(x) p.
# The coefficients, by ascending power of x, are one draw from the thesis's distributions.
format_version: 1
algorithm: discrn
options: {start: 0, batch: 20, accuracy: 0.1, rho: 50}
graph: random
edges: 120
demand: 40
period: 4  # time for 40 agents on two cores
duration: 60
agents:
  - {name: agent0, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [5.521, -1.268, -1.545, 1.36, 1.313], beta: [-0.125, -0.116, 0.213]}}
  - {name: agent1, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [5.274, -0.191, -1.132, -0.326, 0.534], beta: [0.192, 0.525, -0.649]}}
  - {name: agent2, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [4.716, -1.24, -1.887, 1.317, 1.171], beta: [-0.567, -0.176, 0.231]}}
  - {name: agent3, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [2.693, 0.636, -1.512, -0.894, 0.889], beta: [-0.261, 0.146, 0.443]}}
  - {name: agent4, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [4.752, 1.797, -2.452, -0.715, 1.072], beta: [-0.196, 0.102, 0.189]}}
  - {name: agent5, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [5.15, -0.256, -2.24, 0.234, 1.333], beta: [0.015, -0.068, -0.521]}}
  - {name: agent6, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [4.007, -0.835, -2.502, 0.195, 0.731], beta: [0.056, -0.271, -0.191]}}
  - {name: agent7, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [4.37, -0.222, -3.126, 0.36, 1.442], beta: [1.085, 0.878, -0.789]}}
  - {name: agent8, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [7.238, 1.128, -2.584, -0.359, 1.12], beta: [-1.469, -0.391, 0.898]}}
  - {name: agent9, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [6.298, 0.787, -3.115, -0.28, 1.234], beta: [-2.23, 0.27, 0.864]}}
  - {name: agent10, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [8.233, -0.051, -2.982, -1.146, 1.481], beta: [0.068, 1.212, -0.702]}}
  - {name: agent11, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [5.873, -0.761, -3.448, -0.479, 1.424], beta: [-0.162, -0.058, 0.078]}}
  - {name: agent12, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [5.246, 0.664, -3.051, 0.713, 1.219], beta: [-0.934, -0.456, 0.516]}}
  - {name: agent13, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [7.372, -0.228, -2.378, 0.634, 0.93], beta: [-0.089, 0.124, 0.124]}}
  - {name: agent14, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [4.47, -0.992, -1.785, 0.514, 1.086], beta: [-0.314, 0.187, 0.619]}}
  - {name: agent15, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [5.573, 1.239, -2.658, -0.71, 0.869], beta: [-0.017, 0.002, 0.188]}}
  - {name: agent16, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [6.749, -0.124, -2.672, -0.167, 0.915], beta: [0.196, -1.09, -0.98]}}
  - {name: agent17, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [6.707, 0.152, -1.97, -0.359, 0.627], beta: [0.938, -0.334, -0.881]}}
  - {name: agent18, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [6.056, 1.142, -1.654, -0.423, 0.77], beta: [-0.514, 0.221, 0.763]}}
  - {name: agent19, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [7.877, -1.1, -3.22, -0.49, 1.312], beta: [-0.204, -1.236, 0.917]}}
  - {name: agent20, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [4.69, -1.345, -2.835, 0.098, 1.215], beta: [0.042, 0.197, -0.209]}}
  - {name: agent21, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [6.16, -0.332, -1.542, 0.105, 0.589], beta: [-0.438, 0.063, 0.143]}}
  - {name: agent22, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [2.463, -0.103, -1.594, -0.088, 1.173], beta: [-0.238, -0.175, 0.155]}}
  - {name: agent23, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [4.333, 0.244, -2.508, 0.45, 0.888], beta: [-0.651, 0.467, 0.452]}}
  - {name: agent24, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [4.098, 1.52, -3.149, -1.45, 1.415], beta: [2.756, -0.104, -0.853]}}
  - {name: agent25, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [5.757, -0.615, -2.023, 0.026, 0.818], beta: [0.123, 0.047, -0.079]}}
  - {name: agent26, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [8.306, -0.772, -3.47, 0.32, 0.989], beta: [0.075, 0.969, -0.634]}}
  - {name: agent27, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [4.219, 1.501, -3.632, -0.781, 1.414], beta: [-0.539, 0.392, 0.67]}}
  - {name: agent28, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [2.317, 0.587, -1.965, -0.941, 1.378], beta: [-0.281, -0.49, 0.417]}}
  - {name: agent29, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [4.857, 0.033, -2.145, 0.269, 0.917], beta: [0.001, -0.918, -0.775]}}
  - {name: agent30, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [7.326, -0.014, -2.859, -0.58, 1.321], beta: [-1.552, -0.555, 0.688]}}
  - {name: agent31, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [6.696, 0.817, -2.059, -1.118, 0.976], beta: [-0.874, -0.05, 0.403]}}
  - {name: agent32, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [3.661, -0.894, -1.666, 0.85, 0.976], beta: [0.031, -0.089, -0.153]}}
  - {name: agent33, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [3.087, 1.347, -2.016, -1.45, 1.083], beta: [-0.602, -0.334, 0.423]}}
  - {name: agent34, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [4.013, 1.063, -1.519, -0.465, 0.671], beta: [-0.668, -0.028, 0.506]}}
  - {name: agent35, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [6.666, -0.052, -3.149, 0.921, 1.363], beta: [0.001, -0.001, -0.031]}}
  - {name: agent36, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [4.516, -0.898, -2.145, 0.108, 0.863], beta: [-1.456, 0.512, 0.887]}}
  - {name: agent37, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [7.271, 0.029, -4.527, 0.148, 1.057], beta: [-0.325, 0.063, 0.115]}}
  - {name: agent38, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [3.989, 0.231, -1.23, -0.036, 0.746], beta: [0.006, 0.388, -0.212]}}
  - {name: agent39, p_min: -20, p_max: 20, cost: {type: nested-polynomial, chi: [0, 1.5],
     alpha: [6.287, 0.323, -2.104, 0.346, 0.813], beta: [-0.505, 0.673, 0.802]}}
