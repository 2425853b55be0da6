# @package _global_
# Weekly COVID-19 cases in the 50 US states and DC, to April 2021.
dataset:
  _target_: stgk_cli.datasets.epidemics.covid
  traits:
    unit: new per week
    credit: "The New York Times: non-commercial use only, with credit. Borders: ubikuity, MIT."
    signals: {cases: {series: cases}, deaths: {series: deaths}}
    files:
      - covid_us/us-states-2021-04-14.csv
      - covid_us/us-states-2023-03-23.csv
      - covid_us/usa-states.csv
      - covid_us/neighbors-states.csv
      - flights/routes.dat
      - flights/airports.dat
      - flights/airports.csv
  transform: log1p
  series: cases
  edition: 2021
  presets:
    shek: {origin: data}
    swek: {origin: data}
    matern_rbf: {kappa: 1.0}
backtest: {train: 33, horizon: 2, windows: 10, start: 8, stride: 1}
