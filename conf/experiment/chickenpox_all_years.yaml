# @package _global_
# Chickenpox on 52 windows across ten years: fairer than the paper's one winter.
defaults:
  - override /dataset: chickenpox
backtest: {windows: 52, stride: 8}
hydra:
  sweeper:
    params:
      model: gp,naive,moving_average,seasonal_naive,arima
      kernel: shek,shek_correlated,shek_seasonal
