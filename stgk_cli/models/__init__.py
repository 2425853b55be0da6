"""The Gaussian process and the baselines, as peers behind `base.Model`."""
