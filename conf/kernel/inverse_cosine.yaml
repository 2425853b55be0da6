# Static: the inverse cosine kernel.
_target_: stgk_cli.kernels.spatial.Spatial
parameters:
  sigma: {start: amplitude}
traits:
  options: {spatial: inverse_cosine}
  needs: [static, normalized]
  unit_variance: true
  timescales: [1.0, 0.3, 4.0]
