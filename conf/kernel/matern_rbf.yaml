# Graph Matérn times RBF in time.
_target_: stgk_cli.kernels.separable.Separable
nu: ${oc.select:dataset.presets.matern_rbf.nu,1.5}
kappa: ${oc.select:dataset.presets.matern_rbf.kappa,null}
parameters:
  nu: {role: smoothness, start: 1.5, lower: 0.05, upper: 30, stays: true}
  kappa: {role: reach, start: reach, lower: 0.001, upper: 1000, stays: true}
  lengthscale: {start: duration, lower: 0.001, upper: 100000}
  sigma: {start: amplitude}
traits:
  needs: [time]
  options: {spatial: matern, temporal: rbf}
