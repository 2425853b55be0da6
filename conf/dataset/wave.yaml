# @package _global_
# A plucked string at 11 nodes.
dataset:
  _target_: stgk_cli.datasets.synthetic.wave
  traits:
    unit: displacement
  presets:
    shek: {origin: data, nu: 2.5}
    swek: {origin: data}
    matern_rbf: {kappa: 1.0}
backtest: {train: 50, horizon: 2, windows: 12, start: 0, stride: 1}
