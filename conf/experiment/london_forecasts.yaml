# @package _global_
# Day-ahead forecasts of London air: the seasonal preset, unchanged, on other data.
defaults:
  - override /dataset: london_no2
  - override /backtest: extrapolation
hydra:
  sweeper:
    params:
      model: gp,naive,seasonal_naive,ets
      kernel: shek_seasonal,shek_correlated
