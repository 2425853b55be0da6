# The first comment of each file in a group is its line in `stgk list`.
# A kernel's keys are in its own file, and all others in stgk_cli/config/schema.py.
defaults:
  - schema
  - _self_
  - graph: native
  - kernel: shek_correlated
  - model: gp
  - likelihood: gaussian
  - solver: auto
  - backtest: extrapolation
  # Last, so that a data set's and an experiment's defaults beat the general ones.
  - dataset: diffusion
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

hydra:
  # Hydra writes nothing into a run's folder: the run may yet refuse to use it.
  output_subdir: null
  job:
    name: stgk
    chdir: false
  # Empty means a new folder under outputs/.
  run:
    dir: ""
  sweep:
    dir: ""
    # Each job names its own folder, after its resolved config.
    subdir: .
