# The cheapest exact solver that applies; beyond its limits, an approximate one.
name: auto
