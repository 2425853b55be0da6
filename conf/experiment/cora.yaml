# @package _global_
# Table 1 of Borovitskiy et al. 2021, with the unnormalised Laplacian.
defaults:
  - override /dataset: cora
hydra:
  sweeper:
    params:
      model: gp,naive
      kernel: matern,diffusion
