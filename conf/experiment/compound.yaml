# @package _global_
# Table 1 of Wang et al. 2020: the compound function.
defaults:
  - override /dataset: compound
hydra:
  sweeper:
    params:
      model: gp,treed_gp,deep_gp,naive
      kernel: rbf,paciorek,gamma_mixture,spm_nc,spm_nm
