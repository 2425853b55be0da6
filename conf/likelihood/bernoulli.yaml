# Two classes, with a probit link.
name: bernoulli
