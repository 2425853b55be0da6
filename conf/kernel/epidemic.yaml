# A short and a long memory at each node, and a shared trend and season. The default for counts.
_target_: stgk_cli.kernels.epidemic.Epidemic
parameters:
  short_length: {start: 6.0, lower: 0.05, upper: 10000}
  short_near: {start: 0.3}
  short_own: {start: 0.1}
  long_length: {start: 300.0, lower: 1, upper: 1000000}
  long_near: {start: 0.3}
  long_own: {start: 0.3}
  kappa: {start: 0.3}
  trend_shared: {start: 0.5}
  trend_length: {start: 6.0, lower: 0.2, upper: 10000}
  jitter: {start: 0.05}
  # These apply where the dates or kernel.period give a season.
  period: {start: period, lower: 0.5, upper: 2, stays: true}
  season_shared: {start: 1.0}
  season_ratio: {start: 0.2, lower: 0.0001, upper: 10}
  season_length: {start: 2000.0, lower: 1, upper: 1000000}
traits:
  needs: [time]
  seasonal: [period, season_shared, season_ratio, season_length]
  states: 13
  shared_states: 11
  prior: 2.0
  noise_shares: [0.05]
  timescales: [1.0]
  common_mode: true
  defaults:
    dataset.transform: {switch: likelihood, gaussian: auto}
    model.intervals: {switch: likelihood, negative_binomial: calibrated}
    model.revisions: true
    backtest.expanding: true
