# @package _global_
# Table 1 of Borovitskiy et al. 2021, with the normalised Laplacian.
defaults:
  - override /dataset: cora
graph: {laplacian: normalized}
hydra:
  sweeper:
    params:
      model: gp,naive
      kernel: matern,diffusion,random_walk,inverse_cosine
