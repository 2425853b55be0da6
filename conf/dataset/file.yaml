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
  traits:
    keys: [path, encoding, delimiter, decimal, sheet, missing_values, absent, time_column,
      node_column, value_column, ignore_columns, date_order, date_format, select,
      exclude, start, end, cumulative, resample, aggregate, clip_negative,
      version_column, where, weeks, time_zone, calendar, dated, variables, angles,
      flag_column, good_flags, unit_column, below_limit, stray_times]
