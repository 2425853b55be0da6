"""A forecast as a pool of members, each weighed by its record."""
