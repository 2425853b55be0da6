# @package _global_
# A non-separable surface at 1,000 random points in space and time.
defaults:
  - override /kernel: matern
  - override /backtest: nodes
dataset:
  name: compound
backtest: {windows: 3, train_nodes: 100, test_nodes: 500}
