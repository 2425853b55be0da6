# @package _global_
# Table 2 of Nikitin et al. 2022: chickenpox interpolation.
defaults:
  - override /dataset: chickenpox
  - override /backtest: interpolation
hydra:
  sweeper:
    params:
      model: gp,naive
      kernel: laplacian_rbf,matern_rbf,shek
