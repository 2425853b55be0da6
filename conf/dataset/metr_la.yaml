# @package _global_
# Five-minute traffic speeds at 207 Los Angeles sensors, for one week.
dataset:
  _target_: stgk_cli.datasets.traffic.metr_la
  traits:
    takes: [directed]
    period: 288
    unit: speed (mph)
    credit: "Li et al. 2018 (DCRNN) and Zhao et al. (T-GCN). No terms are stated."
    files:
      - metr_la/los_speed.csv
      - metr_la/los_adj.csv
      - metr_la/adj_mx.pkl
      - metr_la/graph_sensor_locations.csv
  presets:
    interpolation: {train: 2004, windows: 1}
backtest:
  train: ${oc.select:dataset.presets.${backtest.name}.train,1440}
  windows: ${oc.select:dataset.presets.${backtest.name}.windows,12}
  horizon: 12
  start: 0
  stride: 48
