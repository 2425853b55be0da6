# A diffusion-convolutional recurrent network (Li et al. 2018).
_target_: stgk_cli.models.baselines.dcrnn.DCRNN
lags: 8
traits:
  keys: [lags, units, max_iterations]
  takes: [horizon, graph, seed]
  tensorflow: true
  history: [lags, horizon, 4]
  offers: [replays]
