# @package _global_
# Chickenpox on 52 windows across all ten years: a fairer test than the paper's one winter.
defaults:
  - override /dataset: chickenpox
backtest: {windows: 52, stride: 8}
