"""The Panel and the Graph, which everything above shares."""
