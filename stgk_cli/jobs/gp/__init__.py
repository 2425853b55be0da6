"""Settling what only a Gaussian process has."""
