# Other people's forecasts, in a hub's layout: model.path=model-output/MODEL
_target_: stgk_cli.hubs.submitted.Submitted
traits:
  keys: [path]
  history: [1]
  wrapped: false
  prepare: stgk_cli.hubs.placing.read_submissions
