# @package _global_
# Patients with influenza-like illness in 49 US states, over 360 weeks.
dataset:
  _target_: stgk_cli.datasets.epidemics.ili_states
  traits:
    unit: patients
    credit: "CDC ILINet, as prepared by Deng et al. 2020. No terms are stated."
    files:
      - ili/state360.txt
      - ili/state-adj.txt
