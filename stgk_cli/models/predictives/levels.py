"""The quantiles that forecast hubs ask for. This loads no NumPy, since the config needs it."""

HUB_LEVELS = (0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99)
