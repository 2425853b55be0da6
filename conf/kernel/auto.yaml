# shek_correlated, or matern for static data.
name: auto
