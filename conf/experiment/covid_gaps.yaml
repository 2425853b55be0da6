# @package _global_
# Table 2 of Nikitin et al. 2022: COVID interpolation.
defaults:
  - override /dataset: covid
  - override /backtest: interpolation
hydra:
  sweeper:
    params:
      model: gp,naive
      kernel: laplacian_rbf,matern_rbf,shek
