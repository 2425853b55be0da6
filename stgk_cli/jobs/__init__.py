"""Resolving a config against the data, once, into a Job."""
