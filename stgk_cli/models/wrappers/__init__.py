"""Models that wrap any other, and its predictive."""
