# Laplacian kernel times RBF in time.
_target_: stgk_cli.kernels.separable.Separable
parameters:
  lengthscale: {start: duration, lower: 0.001, upper: 100000}
  sigma: {start: amplitude}
traits:
  options: {spatial: laplacian, temporal: rbf}
  needs: [time, edges]
