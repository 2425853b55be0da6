# @package _global_
# Los-loop: an hour ahead from each of 380 origins, after one fit, as in Zhao et al. 2020.
defaults:
  - override /dataset: metr_la
  - override /kernel: layered
backtest: {train: 1624, windows: 380, stride: 1, horizon: 12, refit: 0, expanding: true}
objective: rmse
quantiles: []
