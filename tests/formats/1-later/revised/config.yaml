format: 1
dataset:
  name: file
  transform: auto
  exposure: null
  exposure_column: null
  covariates: null
  covariates_path: null
  covariate_lag: 0
  path: versions.csv
  encoding: null
  delimiter: null
  decimal: null
  sheet: null
  missing_values: null
  absent: missing
  time_column: null
  node_column: null
  value_column: null
  ignore_columns: null
  date_order: null
  date_format: null
  select: null
  exclude: null
  start: null
  end: null
  cumulative: false
  resample: null
  aggregate: null
  clip_negative: false
  version_column: as_of
  where: null
  weeks: null
  time_zone: null
  calendar: all
graph:
  name: none
  laplacian: normalized
  directed: false
  shapes: null
  name_column: null
  eigenpairs: null
backtest:
  name: rounds
  horizon: 2
  first: '2021-09-15'
  last: null
  refit: 1
  windows: 2
kernel:
  name: layered
  layers:
  - white
  - heat
  - trend
  - season
  white_shared: null
  white_near: null
  white_kappa: null
  heat_shared: null
  heat_near: null
  heat_own: null
  heat_kappa: null
  heat_length: null
  heat_reach: null
  trend_shared: null
  trend_near: null
  trend_own: null
  trend_kappa: null
  trend_length: null
  period: 52.18
  season_shared: null
  season_near: null
  season_own: null
  season_kappa: null
  season_width: null
  season_memory: null
  level: null
  learn:
  - white_shared
  - white_near
  - white_kappa
  - heat_shared
  - heat_near
  - heat_own
  - heat_kappa
  - heat_length
  - heat_reach
  - trend_shared
  - trend_near
  - trend_own
  - trend_kappa
  - trend_length
  - season_shared
  - season_near
  - season_own
  - season_kappa
  - season_width
  - season_memory
likelihood:
  name: gaussian
solver:
  name: kalman
model:
  name: gp
  mean: auto
  noise: null
  learn_noise: true
  node_noise: false
  max_iterations: 200
  starts: 3
  revisions: true
  intervals: calibrated
  node_scale: true
  blend: null
quantiles:
- 0.1
- 0.5
- 0.9
hub:
  target: null
  first_horizon: 0
step: 1 week
report: false
device: auto
seed: 0
derived:
- solver
- model.starts
- kernel.learn
- kernel.period
- kernel.layers
- dataset.transform
- model.node_scale
- model.intervals
- model.revisions
- dataset.calendar
