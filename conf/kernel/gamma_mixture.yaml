# On coordinates: stationary, with space and time not separable.
name: gamma_mixture
split_axes: false
