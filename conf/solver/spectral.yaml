# For filling gaps with `layered`: FFTs on a circle of time, with links learned from the data. Approximate.
name: spectral
