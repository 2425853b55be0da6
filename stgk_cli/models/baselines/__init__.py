"""The models that a Gaussian process is measured against."""
