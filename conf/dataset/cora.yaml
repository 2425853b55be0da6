# @package _global_
# The topics of 2,485 papers in a citation graph.
defaults:
  - override /kernel: matern
  - override /backtest: nodes
  - override /likelihood: robust_max
dataset:
  name: cora
  presets:
    random_walk: {laplacian: normalized}
    inverse_cosine: {laplacian: normalized}
graph:
  laplacian: ${oc.select:dataset.presets.${kernel.name}.laplacian,unnormalized}
  eigenpairs: 500
backtest: {windows: 10, train_nodes: 140, test_nodes: 1000}
