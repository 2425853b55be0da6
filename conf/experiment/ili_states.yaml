# @package _global_
# The last 109 weeks of influenza in the states, from every lead up to 15, as in Deng et al. 2020.
defaults:
  - override /dataset: ili_states
  - override /kernel: layered
backtest: {test: 109, horizon: 15}
objective: rmse
