# Heat equation whose forcing is shared between neighbours. The default on built-in data.
_target_: stgk_cli.kernels.heat.CorrelatedSHEK
nu: 2.0
parameters:
  nu: {role: smoothness, start: 1.5, lower: 0.05, upper: 30, stays: true}
  kappa: {role: reach, start: reach, lower: 0.001, upper: 1000, stays: true}
  c: {role: speed, start: diffusivity}
  sigma: {start: amplitude}
  forcing_kappa: {start: reach, smoothness: 1.0, lower: 0.001, upper: 1000, stays: true}
traits:
  needs: [time]
  options: {typical_islands: true}
  states: 1
  origins: [stationary, window, data]
  own_mean: true
