# Other people's predictions: a table of node, time and prediction, or forecasts in a hub's layout.
_target_: stgk_cli.models.baselines.predicted.Predicted
traits:
  keys: [path]
  from_file: true
