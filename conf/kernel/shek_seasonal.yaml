# SHEK plus a season that neighbours share (kernel.period).
_target_: stgk_cli.kernels.heat.SeasonalSHEK
nu: 0.5
parameters:
  nu: {role: smoothness, start: 1.5, lower: 0.05, upper: 30, stays: true}
  kappa: {role: reach, start: reach, lower: 0.001, upper: 1000, stays: true}
  c: {role: speed, start: diffusivity}
  sigma: {start: amplitude}
  # Below 0.2 the harmonics of the state-space form no longer reach 1e-10.
  lengthscale: {start: 1.0, lower: 0.2, upper: 100, valid: [0.1999, .inf]}
  period: {start: period, lower: 0.5, upper: 2, stays: true}
  season_kappa: {start: reach, smoothness: 1.5, lower: 0.001, upper: 1000, stays: true}
  season_sigma: {start: amplitude}
traits:
  needs: [time]
  states: 74
