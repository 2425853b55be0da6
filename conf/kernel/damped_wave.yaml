# A critically damped wave: carries a trend forward, then lets it fade.
name: damped_wave
nu: 2.0
