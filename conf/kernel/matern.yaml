# Static: the graph Matérn (Borovitskiy et al. 2021). The default for static data.
name: matern
