# @package _global_
# Figure 6 of Wang et al. 2020: error against the number of observations.
defaults:
  - override /dataset: compound
hydra:
  sweeper:
    params:
      backtest.train_nodes: 10,20,30,50,100,200,500
      model: gp,treed_gp,deep_gp
      kernel: rbf,spm_nc,spm_nm
