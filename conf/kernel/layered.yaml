# Noise, heat, trend and season, each shared by all nodes, by neighbours or by none. The default for forecasts from files.
_target_: stgk_cli.kernels.layered.Layered
layers: [white, heat, trend, season]
parameters:
  # On data of unit variance, the logs of shared, near, own and kappa start at −2.5, −3, −3 and −1.
  # The shared season starts larger, so that winters are not taken for a trend.
  white_shared: {switch: layers, white: &shared {start: variance, times: 0.0820849986}}
  white_near: {switch: layers, white: &own {start: variance, times: 0.0497870684}}
  white_kappa: {switch: layers, white: &kappa {start: 0.3678794412}}
  heat_shared: {switch: layers, heat: *shared}
  heat_near: {switch: layers, heat: *own}
  heat_own: {switch: layers, heat: *own}
  heat_kappa: {switch: layers, heat: *kappa}
  heat_length: {switch: layers, heat: {start: 3.0, lower: 0.05, upper: 10000}}
  heat_reach: {switch: layers, heat: {start: 3.0}}
  trend_shared: {switch: layers, trend: *shared}
  trend_near: {switch: layers, trend: *own}
  trend_own: {switch: layers, trend: *own}
  trend_kappa: {switch: layers, trend: *kappa}
  trend_length: {switch: layers, trend: {start: 5.0, lower: 0.2, upper: 10000}}
  period: {switch: layers, season: {start: period, lower: 0.5, upper: 2, stays: true}}
  season_shared: {switch: layers, season: {start: seen_variance, times: 0.5}}
  season_near: {switch: layers, season: *own}
  season_own: {switch: layers, season: *own}
  season_kappa: {switch: layers, season: *kappa}
  # Below 0.5 the harmonics of the state-space form no longer reach 1e-8.
  season_width: {switch: layers, season: {start: 1.0, lower: 0.5, upper: 100, valid: [0.4999, .inf]}}
  # Two or three winters cannot tell a season that fades from a trend, so this is not learned.
  season_memory: {switch: layers, season: {start: 20.0, lower: 0.05, upper: 10000, stays: always}}
  level: {start: variance, stays: always}
traits:
  needs: [time]
  states: {switch: layers, season: 32, otherwise: 5}
  prior: 2.0
  confounded: [season_shared, trend_shared]
  noise_shares: [0.0497870684]
  timescales: [1.0]
  common_mode: true
  layers: [white, heat, trend, season]
  season_layer: season
  further_seasons: stgk_cli.models.gp.seasons.with_further_seasons
  noiseless: {switch: layers, white: false, otherwise: true}
  learns_links: true
  formulas: stgk_cli.kernels.layers.Layers
  defaults:
    dataset.transform: {switch: likelihood, gaussian: auto}
    model.node_scale: {switch: likelihood, gaussian: true}
    model.intervals: {switch: likelihood, gaussian: calibrated, negative_binomial: calibrated}
    model.pool: {switch: likelihood, gaussian: true}
    model.profile: {switch: likelihood, gaussian: auto}
    model.revisions: true
    backtest.expanding: true
