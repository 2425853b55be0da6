# @package _global_
# Weekly chickenpox cases in 20 Hungarian counties, 2005 to 2014.
dataset:
  name: chickenpox
  transform: log1p
  presets:
    shek: {origin: data}
    swek: {origin: data}
    matern_rbf: {kappa: 1.0}
backtest: {train: 103, horizon: 4, windows: 12, start: 0, stride: 1}
