# @package _global_
# Entries to 80 stations of Hangzhou's metro in January 2019, a benchmark for filling gaps.
defaults:
  - override /backtest: interpolation
  - override /kernel: auto
dataset:
  _target_: stgk_cli.datasets.traffic.hangzhou
  traits:
    unit: entries per ten minutes
    credit: "Hangzhou Metro, as prepared by Chen et al. for transdim (MIT), with CorrSTN's tracks (MIT)."
    files:
      - hangzhou/tensor.mat
      - hangzhou/HZME_INFLOW.csv
    masks:
      points_30: [stgk_cli.datasets.traffic.hangzhou_gaps, points, 30]
      points_90: [stgk_cli.datasets.traffic.hangzhou_gaps, points, 90]
      days_30: [stgk_cli.datasets.traffic.hangzhou_gaps, days, 30]
      days_70: [stgk_cli.datasets.traffic.hangzhou_gaps, days, 70]
      blackouts_30: [stgk_cli.datasets.traffic.hangzhou_gaps, blackouts, 30]
