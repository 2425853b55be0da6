# On coordinates: axis-aligned splits, with a GP in each leaf.
name: treed_gp
