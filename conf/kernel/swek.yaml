# Stochastic wave equation kernel (Nikitin et al. 2022, corrected).
_target_: stgk_cli.kernels.wave.SWEK
nu: 2.5
kappa: 10.0
origin: ${oc.select:dataset.presets.swek.origin,null}
parameters:
  nu: {role: smoothness, start: 1.5, lower: 0.05, upper: 30, stays: true}
  kappa: {role: reach, start: reach, lower: 0.001, upper: 1000, stays: true}
  c: {role: speed, start: wave_speed, lower: 0.0001, upper: 10000}
  sigma: {start: amplitude}
traits:
  needs: [time]
  states: 2
  origins: [window, data]
  own_mean: true
  coupled: stgk_cli.kernels.coupled.DirectedSWEK
  # The likelihood peaks wherever a frequency meets one of the data's.
  octaves: [0, -0.5, 0.5, -1, 1, -1.5, 1.5, -2, 2, -2.5, -3, -3.5, 3, 4]
