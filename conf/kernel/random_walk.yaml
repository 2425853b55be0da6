# Static: a lazy random walk of kernel.p steps.
_target_: stgk_cli.kernels.spatial.Spatial
parameters:
  alpha: {role: laziness, start: 0.6, lower: 0.5, upper: 0.9999, valid: [0, 1]}
  p: {role: walk_steps, start: 3.0, lower: 0.1, upper: 10000, stays: true}
  sigma: {start: amplitude}
traits:
  options: {spatial: random_walk}
  needs: [static, normalized]
  unit_variance: true
  timescales: [1.0, 0.3, 4.0]
