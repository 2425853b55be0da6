# @package _global_
# Table 2 of Nikitin et al. 2022, and its 4- and 6-week COVID forecasts.
defaults:
  - override /dataset: covid
hydra:
  sweeper:
    params:
      backtest.horizon: 2,4,6
      model: gp,dcrnn,naive
      kernel: laplacian_rbf,matern_rbf,shek,damped_wave
