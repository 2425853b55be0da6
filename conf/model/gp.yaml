# A Gaussian process with the chosen kernel.
_target_: stgk_cli.models.gp.exact.GaussianProcess
traits:
  keys: [mean, noise, learn_noise, node_noise, max_iterations, starts]
  kernel: true
