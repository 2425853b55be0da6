"""Predictive distributions, one per cell."""
