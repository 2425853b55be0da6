# On coordinates: a two-layer deep GP. Needs the extra "deep".
_target_: stgk_cli.models.baselines.deep_gp.DeepGP
traits:
  keys: [inducing, max_iterations]
  takes: [graph, seed]
  tensorflow: true
  needs: [coordinates]
  extra: [deep, gpflux]
