# @package _global_
# Rings of heat that fade, on a grid of 20 × 20 nodes at five times.
dataset:
  name: heat_2d
model: {mean: zero}
backtest: {train: 2, horizon: 3, windows: 1, start: 0, stride: 1}
