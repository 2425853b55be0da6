# ARIMA per node, with Fourier terms for the season.
name: arima
