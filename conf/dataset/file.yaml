# @package _global_
# Your own table: dataset.path=cases.csv
defaults:
  # What these are depends on whether the file has times, or class labels.
  - override /kernel: auto
  - override /likelihood: auto
  - override /backtest: auto
  - _self_
dataset:
  name: file
