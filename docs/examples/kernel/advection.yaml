# An example: flow along directed edges, with diffusion.
_target_: advection_kernel.Advection
parameters:
  leak: {start: rate, lower: 0.001, upper: 1000}
  flow: {start: 0.3, lower: 0.0001, upper: 100}
  spread: {start: 0.1, lower: 0.0001, upper: 100}
  sigma: {start: amplitude}
