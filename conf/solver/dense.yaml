# One Cholesky factorisation over all cells. Any kernel, up to some thousands of cells.
name: dense
