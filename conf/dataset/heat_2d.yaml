# @package _global_
# Rings of heat that fade, on a grid of 20 × 20 nodes at five times.
dataset:
  _target_: stgk_cli.datasets.synthetic.heat_2d
  traits:
    takes: [seed]
    unit: temperature
model: {mean: zero}
backtest: {train: 2, horizon: 3, windows: 1, start: 0, stride: 1}
