# @package _global_
# Daily wind speeds at 12 Irish stations, 1961 to 1978.
defaults:
  - override /backtest: interpolation
dataset:
  _target_: stgk_cli.datasets.stations.irish_wind
  traits:
    unit: wind speed (knots)
    credit: "Haslett and Raftery 1989, from the R package gstat. GPL 2 or later."
    files:
      - irish_wind/wind.rda
backtest: {train: 96, horizon: 4, windows: 5, start: 0, stride: 365}
