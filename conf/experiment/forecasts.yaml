# @package _global_
# The default forecast beside the best of the others. `stgk reproduce forecasts` varies the panel.
defaults:
  - override /dataset: chickenpox
  - override /backtest: extrapolation
dataset: {transform: auto}
backtest: {start: 0, train: 103, stride: 8, windows: 52, horizon: 4, expanding: true, refit: 3}
hydra:
  sweeper:
    params:
      model: gp,naive,ets,arima,chronos
      kernel: layered,shek_seasonal
