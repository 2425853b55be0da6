# Chronos-2, a pretrained forecaster. Needs the extra "pretrained".
_target_: stgk_cli.models.baselines.chronos.Chronos
traits:
  keys: [weights, revision]
  takes: [horizon, levels]
  history: [3]
  extra: [pretrained, chronos]
  prepare: stgk_cli.models.baselines.chronos.fetch_weights
