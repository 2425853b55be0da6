format: 1
dataset:
  name: file
  transform: none
  exposure: null
  exposure_column: null
  covariates: null
  covariates_path: null
  covariate_lag: 0
  path: cases.csv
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
  version_column: null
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
horizon: 3
kernel:
  name: epidemic
  short_length: null
  short_near: null
  short_own: null
  long_length: null
  long_near: null
  long_own: null
  kappa: null
  trend_shared: null
  trend_length: null
  jitter: null
  period: 52.18
  season_shared: null
  season_ratio: null
  season_length: null
  learn:
  - short_length
  - short_near
  - short_own
  - long_length
  - long_near
  - long_own
  - kappa
  - trend_shared
  - trend_length
  - jitter
  - season_shared
  - season_ratio
  - season_length
likelihood:
  name: negative_binomial
solver:
  name: filter
model:
  name: gp
  mean: auto
  noise: null
  learn_noise: true
  node_noise: false
  max_iterations: 5
  starts: 2
  revisions: false
  intervals: calibrated
  node_scale: false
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
- dataset.transform
- model.node_scale
- model.intervals
- model.revisions
- dataset.calendar
