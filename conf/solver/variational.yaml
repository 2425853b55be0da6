# GPflow's SVGP, for counts, classes, or more cells than an exact solver takes.
name: variational
