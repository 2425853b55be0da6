"""From a table of edges or positions to a Graph."""
