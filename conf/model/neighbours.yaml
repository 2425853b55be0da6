# For gaps and held-out nodes: the mean of the neighbours that were seen.
_target_: stgk_cli.models.baselines.neighbours.Neighbours
traits:
  takes: [graph]
  needs: [gaps]
  fitted: false
  transformed: false
