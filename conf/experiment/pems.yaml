# @package _global_
# Table 1 of Borovitskiy et al. 2021, with the unnormalised Laplacian.
defaults:
  - override /dataset: pems
hydra:
  sweeper:
    params:
      model: gp,naive
      kernel: matern,diffusion
