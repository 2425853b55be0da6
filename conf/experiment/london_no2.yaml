# @package _global_
# Table 1 of Wang et al. 2020: London air, with graph kernels beside.
defaults:
  - override /dataset: london_no2
hydra:
  sweeper:
    params:
      model: gp,treed_gp,deep_gp,naive
      kernel: rbf,spm_nc,spm_nm,shek,shek_correlated
