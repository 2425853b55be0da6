# On coordinates: squared exponential, with a length for x, y and time.
_target_: stgk_cli.kernels.mixing.RBF
parameters:
  space_lengthscale: {start: distance, lower: 0.001, upper: 10000}
  lengthscale: {start: duration, lower: 0.001, upper: 100000}
  aspect: {start: 1.0, lower: 0.01, upper: 100}
  sigma: {start: amplitude}
traits:
  modal: false
  needs: [coordinates]
  is_field: true
  prefers_exact: false
  timescales: [1.0, 4.0, 0.25]
  distances: [1.0, 0.25, 4.0]
