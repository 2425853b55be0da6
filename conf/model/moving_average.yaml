# The mean of the last model.lags values, after the transform.
name: moving_average
lags: 4
