# @package _global_
# AQI-36 with its published gaps, scored in March, June, September and December.
defaults:
  - override /dataset: aqi36
backtest: {mask: published}
