# @package _global_
# Table 1 of Nikitin et al. 2022.
defaults:
  - override /dataset: heat
hydra:
  sweeper:
    params:
      backtest: interpolation,extrapolation
      model: gp,naive
      kernel: laplacian_rbf,matern_rbf,shek,exponential
