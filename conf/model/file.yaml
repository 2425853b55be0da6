# Other people's forecasts, in a hub's layout: model.path=model-output/MODEL
_target_: stgk_cli.models.baselines.submitted.Submitted
traits:
  keys: [path]
  history: [1]
  wrapped: false
  prepare: stgk_cli.jobs.submissions.read_submissions
