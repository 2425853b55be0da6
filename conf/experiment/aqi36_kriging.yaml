# @package _global_
# AQI-36 with nine stations never seen, scored on the last 2,628 hours, as in Zheng et al. 2023.
defaults:
  - override /dataset: aqi36
  - override /backtest: nodes
backtest:
  test_nodes: ["001003", "001015", "001016", "001018", "001019", "001026", "001032", "001033", "001035"]
  first: "2015-01-11T12:00:00"
