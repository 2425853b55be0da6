# @package _global_
# Weekly COVID-19 cases in the 50 US states and DC, to April 2021.
dataset:
  name: covid
  transform: log1p
  series: cases
  edition: 2021
  presets:
    shek: {origin: data}
    swek: {origin: data}
    matern_rbf: {kappa: 1.0}
backtest: {train: 33, horizon: 2, windows: 10, start: 8, stride: 1}
