"""Solvers for a stationary kernel on even steps, where each mode's covariance is Toeplitz."""
