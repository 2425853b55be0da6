"""The Gaussian process: its start values, its fit and its predictions."""
