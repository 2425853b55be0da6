# Boosted trees on what `linear` leaves, for all nodes and leads at once.
_target_: stgk_cli.models.baselines.boosted.Boosted
traits:
  keys: [period, edges]
  takes: [horizon, graph, seed]
  history: [horizon, 8]
  any_season: true
  offers: [past_errors, past_forecasts, paths, replays, one_pass, passes_gaps]
  defaults:
    dataset.transform: auto
    model.node_scale: true
    model.intervals: calibrated
    model.profile: auto
