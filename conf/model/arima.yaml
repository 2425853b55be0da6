# ARIMA per node, with Fourier terms for the season.
_target_: stgk_cli.models.baselines.classical.Arima
traits:
  keys: [period, order, harmonics]
  takes: [horizon]
  history: [8, order]
  offers: [replays]
