"""From a config to results: settle it, run it, sweep it."""
