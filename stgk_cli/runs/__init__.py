"""Carrying out a Job: backtests, forecasts, samples and sweeps."""
