# Any graph kernel (kernel.spatial) times any kernel in time (kernel.temporal).
_target_: stgk_cli.kernels.separable.Separable
spatial: matern
temporal: matern32
parameters:
  nu: {switch: spatial, matern: {role: smoothness, start: 1.5, lower: 0.05, upper: 30, stays: true}}
  kappa:
    switch: spatial
    matern: {role: reach, start: reach, lower: 0.001, upper: 1000, stays: true}
    diffusion: {start: reach, smoothness: 1.0, lower: 0.001, upper: 1000, stays: true}
  alpha: {switch: spatial, random_walk: {role: laziness, start: 0.6, lower: 0.5, upper: 0.9999, valid: [0, 1]}}
  p: {switch: spatial, random_walk: {role: walk_steps, start: 3.0, lower: 0.1, upper: 10000, stays: true}}
  lengthscale:
    switch: temporal
    periodic: {start: 1.0, lower: 0.2, upper: 100, valid: [0.1999, .inf]}
    otherwise: {start: duration, lower: 0.001, upper: 100000}
  period: {switch: temporal, periodic: {start: period, lower: 0.5, upper: 2, stays: true}}
  sigma: {start: amplitude}
traits:
  options:
    spatial: [matern, diffusion, random_walk, inverse_cosine, laplacian]
    temporal: [matern32, rbf, matern12, matern52, periodic]
  states: {switch: temporal, matern12: 1, matern32: 2, matern52: 3, periodic: 73}
  needs:
    switch: spatial
    random_walk: [time, normalized]
    inverse_cosine: [time, normalized]
    laplacian: [time, edges]
    otherwise: [time]
