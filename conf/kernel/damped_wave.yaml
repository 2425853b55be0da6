# A critically damped wave: carries a trend forward, then lets it fade.
_target_: stgk_cli.kernels.wave.DampedWave
nu: 2.0
parameters:
  nu: {role: smoothness, start: 1.5, lower: 0.05, upper: 30, stays: true}
  kappa: {role: reach, start: reach, lower: 0.001, upper: 1000, stays: true}
  c: {role: speed, start: wave_speed, lower: 0.0001, upper: 10000}
  sigma: {start: amplitude}
  forcing_kappa: {start: reach, smoothness: 1.0, lower: 0.001, upper: 1000, stays: true}
traits:
  needs: [time]
  states: 2
