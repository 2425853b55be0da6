"""Values by time and node: the Panel, and where panels come from."""
