# Exponential smoothing per node, its form chosen by AICc.
_target_: stgk_cli.models.baselines.classical.Smoothing
traits:
  keys: [period]
  takes: [horizon]
  history: [10]
  offers: [replays]
