# Exponential smoothing per node, its form chosen by AICc.
name: ets
