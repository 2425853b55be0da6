# Static: a lazy random walk of kernel.p steps.
name: random_walk
