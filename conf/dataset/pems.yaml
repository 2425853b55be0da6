# @package _global_
# Traffic speeds at 325 of 1,016 road nodes in San Jose, at one instant.
defaults:
  - override /kernel: matern
  - override /backtest: nodes
dataset:
  _target_: stgk_cli.datasets.traffic.pems
  traits:
    unit: speed (mph)
    credit: "Borovitskiy et al. 2021, Apache-2.0; Caltrans PeMS. Roads: OpenStreetMap contributors, ODbL."
    files:
      - pems_san_jose/processed_pems_data.pkl
  presets:
    random_walk: {laplacian: normalized}
    inverse_cosine: {laplacian: normalized}
graph:
  laplacian: ${oc.select:dataset.presets.${kernel.name}.laplacian,unnormalized}
  eigenpairs: 500
backtest: {windows: 10, train_nodes: 250, test_nodes: 75}
