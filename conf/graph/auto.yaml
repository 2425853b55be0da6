# file, contiguity, or for positions knn or distance, by what graph.path holds. This is --graph PATH.
name: auto
