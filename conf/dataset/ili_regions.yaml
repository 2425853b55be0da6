# @package _global_
# Patients with influenza-like illness in 10 US regions, over 785 weeks.
dataset:
  _target_: stgk_cli.datasets.epidemics.ili_regions
  traits:
    unit: patients
    credit: "CDC ILINet, as prepared by Deng et al. 2020. No terms are stated."
    files:
      - ili/region785.txt
      - ili/region-adj.txt
