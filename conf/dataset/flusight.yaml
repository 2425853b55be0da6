# @package _global_
# Weekly influenza admissions in 52 US locations, as known at each of 57 FluSight rounds.
defaults:
  - override /kernel: auto
  - override /backtest: rounds
dataset:
  _target_: stgk_cli.datasets.flusight.flusight
  traits:
    unit: admissions per week
    credit: "CDC FluSight and the National Healthcare Safety Network, MIT. Borders: ubikuity, MIT."
    files: [flusight/locations.csv, covid_us/neighbors-states.csv]
    more_files: stgk_cli.datasets.flusight.snapshots
backtest: {horizon: 4}
