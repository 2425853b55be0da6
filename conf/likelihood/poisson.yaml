# Counts, with a log link.
name: poisson
