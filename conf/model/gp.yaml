# A Gaussian process with the chosen kernel.
name: gp
