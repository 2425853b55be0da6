# @package _global_
# The topics of 2,485 papers in a citation graph.
defaults:
  - override /kernel: matern
  - override /backtest: nodes
  - override /likelihood: robust_max
dataset:
  _target_: stgk_cli.datasets.citations.cora
  traits:
    unit: topic
    credit: "McCallum et al. 2000; Sen et al. 2008 (LINQS). No terms are stated."
    files:
      - cora/cora.zip
  presets:
    random_walk: {laplacian: normalized}
    inverse_cosine: {laplacian: normalized}
graph:
  laplacian: ${oc.select:dataset.presets.${kernel.name}.laplacian,unnormalized}
  eigenpairs: 500
backtest: {windows: 10, train_nodes: 140, test_nodes: 1000}
