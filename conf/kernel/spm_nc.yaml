# On coordinates: paciorek and gamma_mixture in one (Wang et al. 2020, SPM:NC).
_target_: stgk_cli.kernels.mixing.NonstationaryConvolution
mixing: gamma
split_axes: false
parameters:
  space_lengthscale: {start: distance, lower: 0.001, upper: 10000}
  lengthscale: {start: duration, lower: 0.001, upper: 100000}
  aspect: {start: 1.0, lower: 0.01, upper: 100}
  sigma: {start: amplitude}
  joint_beta: &beta {switch: mixing, gamma: {start: 0.5, lower: 0.001, upper: 100}}
  space_beta: *beta
  time_beta: *beta
  x_beta: &by_axis {switch: split_axes, true: *beta}
  y_beta: *by_axis
  sigma_slope_x: {start: 0.0, lower: -2, upper: 2, per: extent}
  sigma_slope_y: {start: 0.0, lower: -2, upper: 2, per: extent}
  sigma_slope_t: {start: 0.0, lower: -2, upper: 2, per: span}
  length_slope_x: {start: 0.0, lower: -2, upper: 2, per: extent}
  length_slope_y: {start: 0.0, lower: -2, upper: 2, per: extent}
  length_slope_t: {start: 0.0, lower: -2, upper: 2, per: span}
traits:
  options:
    split_axes: [false, true]
    mixing: [gamma, inverse_gamma]
    # A Bessel function has no gradient in its order, so these β are options, not parameters.
    joint_beta: &order
      switch: mixing
      inverse_gamma: [1.5, 0.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5, 8.5, 9.5,
        10.5, 11.5, 12.5, 13.5, 14.5, 15.5, 16.5, 17.5, 18.5, 19.5]
    space_beta: *order
    time_beta: *order
    x_beta: &axis_order {switch: split_axes, true: *order}
    y_beta: *axis_order
  modal: false
  needs: [coordinates]
  is_field: true
  prefers_exact: false
  timescales: [1.0, 4.0, 0.25]
  distances: [1.0, 0.25, 4.0]
