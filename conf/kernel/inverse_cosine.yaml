# Static: the inverse cosine kernel.
name: inverse_cosine
