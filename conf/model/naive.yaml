# The last value; in a gap, a straight line.
_target_: stgk_cli.models.baselines.naive.Naive
traits:
  classes: true
  fitted: false
  transformed: false
