# The value one season earlier (model.period).
_target_: stgk_cli.models.baselines.classical.SeasonalNaive
traits:
  keys: [period]
  takes: [horizon]
  history: [period]
  needs: [period]
