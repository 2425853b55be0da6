# On coordinates: a mixture spread by the heat equation (Wang et al. 2020, corrected).
_target_: stgk_cli.kernels.mixing.HeatMixing
parameters:
  space_lengthscale: {start: distance, lower: 0.001, upper: 10000}
  lengthscale: {start: duration, lower: 0.001, upper: 100000}
  aspect: {start: 1.0, lower: 0.01, upper: 100}
  sigma: {start: amplitude}
  sigma_slope_x: {start: 0.0, lower: -2, upper: 2, per: extent}
  sigma_slope_y: {start: 0.0, lower: -2, upper: 2, per: extent}
  sigma_slope_t: {start: 0.0, lower: -2, upper: 2, per: span, absent: 0.0}
  length_slope_x: {start: 0.0, lower: -2, upper: 2, per: extent}
  length_slope_y: {start: 0.0, lower: -2, upper: 2, per: extent}
  space_beta: &beta {start: 0.5, lower: 0.001, upper: 100}
  x_beta: *beta
  y_beta: *beta
  c: {start: spreading}
  tau: {start: duration, lower: 0.001, upper: 100000}
  age: {start: 20.0, lower: 0.001, upper: 10000, stays: true, absent: 0.0}
traits:
  modal: false
  needs: [coordinates]
  is_field: true
  prefers_exact: false
  timescales: [1.0, 4.0, 0.25]
  distances: [1.0, 0.25, 4.0]
