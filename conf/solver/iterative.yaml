# Conjugate gradients and Monte Carlo EM, for many gaps on a large graph. Approximate.
name: iterative
