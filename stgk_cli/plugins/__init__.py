"""Users' own kernels, models and data sets: importing, adapting and checking them."""
