# Gaussian noise, after dataset.transform.
name: gaussian
