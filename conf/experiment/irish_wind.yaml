# @package _global_
# Table 1 of Wang et al. 2020: Irish wind, with graph kernels beside.
defaults:
  - override /dataset: irish_wind
hydra:
  sweeper:
    params:
      model: gp,treed_gp,deep_gp,naive
      kernel: rbf,spm_nc,spm_nm,shek,shek_correlated
