# On coordinates: exponential in distance times exponential in time.
_target_: stgk_cli.kernels.coordinates.Exponential
parameters:
  space_lengthscale: {start: distance, lower: 0.001, upper: 10000}
  lengthscale: {start: duration, lower: 0.001, upper: 100000}
  sigma: {start: amplitude}
traits:
  states: 1
  modal: false
  needs: [coordinates]
  is_field: true
  prefers_exact: false
  timescales: [1.0, 4.0, 0.25]
  distances: [1.0, 0.25, 4.0]
