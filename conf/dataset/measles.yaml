# @package _global_
# Weekly measles cases in 17 districts of Weser-Ems, 2001 and 2002, with populations as exposure.
defaults:
  - override /kernel: auto
  - override /likelihood: negative_binomial
dataset:
  _target_: stgk_cli.datasets.measles.measles
  traits:
    unit: cases per week
    credit: "Robert Koch Institute, from the R package surveillance (Meyer, Held and Höhle 2017). GPL 2."
    files: [measles/measlesWeserEms.RData]
    instead: [measles/counts.csv, measles/districts.csv, measles/edges.csv]
backtest: {train: 52, horizon: 1, windows: 52, start: 0, stride: 1, expanding: true, refit: 0}
