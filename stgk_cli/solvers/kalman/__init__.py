"""Kalman filters, for kernels with a state-space form."""
