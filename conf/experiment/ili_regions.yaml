# @package _global_
# The last 236 weeks of influenza in the regions, from every lead up to 15, as in Deng et al. 2020.
defaults:
  - override /dataset: ili_regions
  - override /kernel: layered
backtest: {test: 236, horizon: 15}
objective: rmse
