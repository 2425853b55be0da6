# The value one season earlier (model.period).
name: seasonal_naive
