# For filling gaps with a stationary modal kernel: FFTs on a circle of time, with links learned from the data. Approximate.
name: spectral
