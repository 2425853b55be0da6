# @package _global_
# Heat spreading along a rod of 21 nodes.
dataset:
  _target_: stgk_cli.datasets.synthetic.heat
  traits:
    unit: temperature
  presets:
    shek: {origin: data}
    swek: {origin: data}
    matern_rbf: {nu: 0.5, kappa: 1.0}
backtest: {train: 50, horizon: 10, windows: 10, start: 0, stride: 1}
