# @package _global_
# Weekly COVID-19 admissions in 52 US locations as known at each round, with emergency visits as a signal.
defaults:
  - override /kernel: auto
  - override /backtest: rounds
dataset:
  _target_: stgk_cli.datasets.covid_hub.covid_hub
  traits:
    unit: admissions per week
    credit: "CDC COVID-19 Forecast Hub, NHSN and NSSP. Apache-2.0."
    files: [covid_hub/time-series.parquet]
    signals:
      wk inc covid prop ed visits: {target: wk inc covid prop ed visits}
  total: US
  signals: [wk inc covid prop ed visits]
backtest: {horizon: 4, first: 2025-09-01, last: 2026-07-01}
