"""Gaussian processes on graphs over time."""

__version__ = "0.1.0"
