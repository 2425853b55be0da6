"""Forecasts that combine several members: the pool, signals and blends."""
