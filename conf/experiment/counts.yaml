# @package _global_
# Counts one week ahead, with the parameters frozen. `stgk reproduce counts` varies the panel.
defaults:
  - override /dataset: measles
  - override /kernel: epidemic
  - override /likelihood: negative_binomial
dataset: {transform: none}
backtest: {horizon: 1, start: 0, stride: 1, expanding: true, refit: 0}
