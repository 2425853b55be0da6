# @package _global_
# PEMS08: an hour ahead from each of the 3,566 origins of the usual test, after one fit.
defaults:
  - override /dataset: pems08
  - override /kernel: layered
backtest: {train: 14279, windows: 3566, start: 0, stride: 1, horizon: 12, refit: 0, expanding: true}
predictions_format: parquet
quantiles: []
