# @package _global_
# A year of hourly PM2.5 at 36 stations in Beijing, the usual benchmark for filling gaps.
defaults:
  - override /backtest: interpolation
  - override /kernel: auto
  - override /graph: distance
dataset:
  _target_: stgk_cli.datasets.stations.aqi36
  traits:
    unit: PM2.5 (µg/m³)
    credit: "Yi et al. 2016 (ST-MVL). No terms are stated."
    files:
      - aqi36/pm25_ground.txt
      - aqi36/pm25_missing.txt
      - aqi36/pm25_latlng.txt
    masks:
      published: stgk_cli.datasets.stations.aqi36_gaps
