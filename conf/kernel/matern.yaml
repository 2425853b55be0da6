# Static: the graph Matérn (Borovitskiy et al. 2021). The default for static data.
_target_: stgk_cli.kernels.spatial.Spatial
parameters:
  nu: {role: smoothness, start: 1.5, lower: 0.05, upper: 30, stays: true}
  kappa: {role: reach, start: static_reach, lower: 0.001, upper: 1000, stays: true}
  sigma: {start: amplitude}
traits:
  options: {spatial: matern}
  needs: [static]
  unit_variance: true
  sparse: true
  timescales: [1.0, 0.3, 4.0]
