# Heat equation whose forcing is shared between neighbours. The default on built-in data.
_target_: stgk_cli.kernels.heat.CorrelatedSHEK
nu: 2.0
parameters:
  nu: {start: 1.5, lower: 0.05, upper: 30, stays: true}
  kappa: {start: reach, lower: 0.001, upper: 1000, stays: true}
  c: {start: diffusivity}
  sigma: {start: amplitude}
  forcing_kappa: {start: reach, nu: 1.0, lower: 0.001, upper: 1000, stays: true}
traits:
  options: {typical_islands: true}
  states: 1
  origins: [stationary, window, data]
  own_mean: true
