# @package _global_
# COVID forecasts on the graph of flights.
defaults:
  - override /dataset: covid
  - override /graph: flights
hydra:
  sweeper:
    params:
      model: gp,naive
      kernel: matern_rbf,shek
