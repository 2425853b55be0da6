"""Splits, metrics and significance tests. Past the splits, all reads the predictions table."""
