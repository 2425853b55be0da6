"""From a config to checked data: the panel, its graph, side tables, signals and totals."""
