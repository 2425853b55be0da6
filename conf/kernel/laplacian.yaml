# Static: the pseudoinverse of the squared Laplacian.
name: laplacian
