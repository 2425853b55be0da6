# Laplacian kernel times RBF in time.
name: laplacian_rbf
