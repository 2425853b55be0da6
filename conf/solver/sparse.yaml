# A sparse precision matrix, for a static Matérn with whole ν on a large graph.
name: sparse
