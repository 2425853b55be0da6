# @package _global_
# Weekly chickenpox cases in 20 Hungarian counties, 2005 to 2014.
dataset:
  _target_: stgk_cli.datasets.epidemics.chickenpox
  traits:
    unit: cases per week
    credit: "Rozemberczki et al. 2021, UCI data set 580. CC BY 4.0."
    files:
      - chickenpox/hungary_chickenpox.csv
      - chickenpox/hungary_county_edges.csv
  transform: log1p
  presets:
    shek: {origin: data}
    swek: {origin: data}
    matern_rbf: {kappa: 1.0}
backtest: {train: 103, horizon: 4, windows: 12, start: 0, stride: 1}
