"""Resolving what only a Gaussian process has."""
