"""The built-in data: its sources, downloads and synthetic sets."""
