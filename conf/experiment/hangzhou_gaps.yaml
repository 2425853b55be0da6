# @package _global_
# Hangzhou's metro under the five published masks of Chen et al.
defaults:
  - override /dataset: hangzhou
objective: rmse
hydra:
  sweeper:
    params:
      backtest.mask: points_30,points_90,days_30,days_70,blackouts_30
