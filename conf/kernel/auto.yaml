# layered for a time series, or matern for static data. The default for files.
name: auto
