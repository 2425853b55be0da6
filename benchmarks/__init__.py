"""Speed and memory. `make bench` runs all of them, `make bench ARGS="startup"` some."""
