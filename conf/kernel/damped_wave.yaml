# A critically damped wave: carries a trend forward, then lets it fade.
_target_: stgk_cli.kernels.wave.DampedWave
nu: 2.0
parameters:
  nu: {start: 1.5, lower: 0.05, upper: 30, stays: true}
  kappa: {start: reach, lower: 0.001, upper: 1000, stays: true}
  c: {start: wave_speed, lower: 0.0001, upper: 10000}
  sigma: {start: amplitude}
  forcing_kappa: {start: reach, nu: 1.0, lower: 0.001, upper: 1000, stays: true}
traits:
  states: 2
