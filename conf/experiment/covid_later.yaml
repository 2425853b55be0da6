# @package _global_
# COVID on the twelve windows after the paper's.
defaults:
  - override /dataset: covid
backtest: {start: 18, windows: 12}
hydra:
  sweeper:
    params:
      model: gp,naive,ets
      kernel: matern_rbf,shek,damped_wave
