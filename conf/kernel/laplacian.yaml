# Static: the pseudoinverse of the squared Laplacian.
_target_: stgk_cli.kernels.spatial.Spatial
parameters:
  sigma: {start: amplitude}
traits:
  options: {spatial: laplacian}
  needs: [static, edges]
  unit_variance: true
  timescales: [1.0, 0.3, 4.0]
