# On coordinates: axis-aligned splits, with a GP in each leaf.
_target_: stgk_cli.models.baselines.treed_gp.TreedGP
traits:
  keys: [depth]
  takes: [graph]
  needs: [coordinates]
  most_cells: 6000
  offers: [replays]
