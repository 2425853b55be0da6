# @package _global_
# Table S1 of Nikitin et al. 2022.
defaults:
  - override /dataset: wave
hydra:
  sweeper:
    params:
      backtest: interpolation,extrapolation
      model: gp,naive
      kernel: shek,swek
