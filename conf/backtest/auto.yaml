# extrapolation, or nodes for static data.
name: auto
