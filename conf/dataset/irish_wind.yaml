# @package _global_
# Daily wind speeds at 12 Irish stations, 1961 to 1978.
defaults:
  - override /backtest: interpolation
dataset:
  name: irish_wind
backtest: {train: 96, horizon: 4, windows: 5, start: 0, stride: 365}
