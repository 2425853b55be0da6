# An edge list, adjacency matrix or GraphML file: graph.path=borders.csv
name: file
