# The hubs' baseline: the last value, with the spread of its past changes.
_target_: stgk_cli.models.baselines.flatline.Flatline
traits:
  history: [1]
  transformed: false
  rates: false
