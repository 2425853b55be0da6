# Stochastic heat equation kernel (Nikitin et al. 2022).
_target_: stgk_cli.kernels.heat.SHEK
nu: ${oc.select:dataset.presets.shek.nu,0.5}
kappa: 1.0
origin: ${oc.select:dataset.presets.shek.origin,null}
parameters:
  nu: {role: smoothness, start: 1.5, lower: 0.05, upper: 30, stays: true}
  kappa: {role: reach, start: reach, lower: 0.001, upper: 1000, stays: true}
  c: {role: speed, start: diffusivity}
  sigma: {start: amplitude}
traits:
  needs: [time]
  states: 1
  origins: [stationary, window, data]
  own_mean: true
  coupled: stgk_cli.kernels.coupled.CoupledSHEK
