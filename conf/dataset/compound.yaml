# @package _global_
# A non-separable surface at 1,000 random points in space and time.
defaults:
  - override /kernel: matern
  - override /backtest: nodes
dataset:
  _target_: stgk_cli.datasets.synthetic.compound
  traits:
    takes: [seed]
backtest: {windows: 3, train_nodes: 100, test_nodes: 500}
