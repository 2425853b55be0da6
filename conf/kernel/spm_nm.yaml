# On coordinates: the link of space and time varies by place (Wang et al. 2020, SPM:NM).
_target_: stgk_cli.kernels.mixing.NonstationaryMixing
split_axes: false
parameters:
  space_lengthscale: {start: distance, lower: 0.001, upper: 10000}
  lengthscale: {start: duration, lower: 0.001, upper: 100000}
  aspect: {start: 1.0, lower: 0.01, upper: 100}
  sigma: {start: amplitude}
  joint_beta: &beta {start: 0.5, lower: 0.001, upper: 100}
  space_beta: *beta
  time_beta: *beta
  x_beta: &by_axis {switch: split_axes, true: *beta}
  y_beta: *by_axis
  space_width: {start: distance, times: 2, lower: 0.001, upper: 10000}
  time_width: {start: duration, times: 2, lower: 0.001, upper: 100000}
  beta_slope_x: {start: 0.0, lower: -4, upper: 4, per: extent}
  beta_slope_y: {start: 0.0, lower: -4, upper: 4, per: extent}
  beta_slope_t: {start: 0.0, lower: -4, upper: 4, per: span}
traits:
  options: {split_axes: [false, true]}
  modal: false
  needs: [coordinates]
  is_field: true
  prefers_exact: false
  timescales: [1.0, 4.0, 0.25]
  distances: [1.0, 0.25, 4.0]
