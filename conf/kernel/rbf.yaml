# On coordinates: squared exponential, with a length for x, y and time.
name: rbf
