# An example: ridge regression from scikit-learn.
_target_: example_model.Autoregression
lags: 3
alpha: 1.0
