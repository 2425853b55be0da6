# A Cholesky factorisation per graph mode, with an exact correction for gaps.
name: modal
