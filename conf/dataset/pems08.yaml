# @package _global_
# Two months of five-minute traffic counts at 170 loops around San Bernardino.
defaults:
  - override /kernel: auto
dataset:
  _target_: stgk_cli.datasets.traffic.pems08
  traits:
    unit: vehicles per five minutes
    credit: "Caltrans PeMS; Guo et al. 2019, in a third party's copy. No terms are stated."
    files:
      - pems08/pems08_288_62_170.mat
      - pems08/PEMS08.csv
