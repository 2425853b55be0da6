# @package _global_
# Table 2 of Nikitin et al. 2022: chickenpox forecasts, with our kernels and baselines.
defaults:
  - override /dataset: chickenpox
hydra:
  sweeper:
    params:
      backtest.horizon: 4,6
      model: gp,dcrnn,naive,moving_average,ets,arima
      kernel: laplacian_rbf,matern_rbf,shek,shek_correlated,shek_seasonal
