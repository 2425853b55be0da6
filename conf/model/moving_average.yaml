# The mean of the last model.lags values, after the transform.
_target_: stgk_cli.models.baselines.classical.MovingAverage
lags: 4
traits:
  takes: [horizon]
  history: [lags]
