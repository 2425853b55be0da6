# @package _global_
# Hourly NO₂ at 58 London sites in January 2023. Read from STGK_DATA_DIR only.
defaults:
  - override /backtest: interpolation
dataset:
  _target_: stgk_cli.datasets.stations.london_no2
  traits:
    unit: NO₂ (µg/m³)
    credit: "London Air Quality Network, Imperial College London. Its terms are unconfirmed."
    files:
      - london_no2/no2_2023-01.csv
      - london_no2/sites_2023-01.csv
  presets:
    extrapolation: {train: 168, horizon: 24, windows: 12, stride: 24}
backtest:
  train: ${oc.select:dataset.presets.${backtest.name}.train,19}
  horizon: ${oc.select:dataset.presets.${backtest.name}.horizon,1}
  windows: ${oc.select:dataset.presets.${backtest.name}.windows,5}
  stride: ${oc.select:dataset.presets.${backtest.name}.stride,120}
  start: 0
