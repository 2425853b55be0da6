# Static: the diffusion kernel, Matérn's limit for large ν.
_target_: stgk_cli.kernels.spatial.Spatial
parameters:
  kappa: {start: static_reach, smoothness: 1.0, lower: 0.001, upper: 1000, stays: true}
  sigma: {start: amplitude}
traits:
  options: {spatial: diffusion}
  needs: [static]
  unit_variance: true
  timescales: [1.0, 0.3, 4.0]
