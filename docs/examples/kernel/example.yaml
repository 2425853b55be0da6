# An example: fast diffusion over a slow drift.
_target_: example_kernel.TwoSpeeds
parameters:
  leak: {start: 0.2, lower: 0.001, upper: 100}
  spread: {start: 0.5, lower: 0.001, upper: 100}
  memory: {start: 50, lower: 2, upper: 10000}
  sigma: {start: amplitude}
  drift: {start: amplitude}
