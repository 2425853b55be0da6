# A ridge regression on each node's, its neighbours' and all nodes' recent values.
_target_: stgk_cli.models.baselines.linear.Linear
traits:
  keys: [period, edges]
  takes: [horizon, graph]
  history: [horizon, 8]
  any_season: true
  offers: [past_errors, past_forecasts, paths, replays, one_pass, passes_gaps]
  defaults:
    dataset.transform: auto
    model.node_scale: true
    model.intervals: calibrated
    model.profile: auto
