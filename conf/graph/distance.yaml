# Modes from the distances between positions, in graph.path or in the data. Best for gaps and new places.
name: distance
