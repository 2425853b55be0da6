# @package _global_
# Five-minute traffic speeds at 207 Los Angeles sensors, for one week.
dataset:
  name: metr_la
  presets:
    interpolation: {train: 2004, windows: 1}
backtest:
  train: ${oc.select:dataset.presets.${backtest.name}.train,1440}
  windows: ${oc.select:dataset.presets.${backtest.name}.windows,12}
  horizon: 12
  start: 0
  stride: 48
