# file, knn or contiguity, by what graph.path holds. This is --graph PATH.
name: auto
