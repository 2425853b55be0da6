# On coordinates: stationary, with space and time not separable.
_target_: stgk_cli.kernels.mixing.GammaMixture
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
traits:
  options: {split_axes: [false, true]}
  modal: false
  needs: [coordinates]
  is_field: true
  prefers_exact: false
  timescales: [1.0, 4.0, 0.25]
  distances: [1.0, 0.25, 4.0]
