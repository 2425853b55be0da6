# @package _global_
# Table 1 of Wang et al. 2020: heat in the plane, each kernel from three starts.
defaults:
  - override /dataset: heat_2d
model: {starts: 3}
hydra:
  sweeper:
    params:
      model: gp,treed_gp,deep_gp,naive
      kernel: rbf,paciorek,gamma_mixture,spm_nc,spm_nm,spm_heat
