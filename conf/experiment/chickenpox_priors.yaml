# @package _global_
# SHEK on chickenpox with the Gamma(1, 1) priors of Nikitin et al. 2022.
defaults:
  - override /dataset: chickenpox
  - override /kernel: shek
kernel:
  priors: {c: {gamma: [1, 1]}, sigma: {gamma: [1, 1]}, noise: {gamma: [1, 1]}}
hydra:
  sweeper:
    params:
      backtest.horizon: 4,6
