# Each node's graph.k nearest, by the coordinates in graph.path or in the data.
name: knn
