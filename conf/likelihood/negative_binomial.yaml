# @package _global_
# Counts with a log link and a fitted size: for a few cases per node and step, and many zeros.
defaults:
  - override /kernel: auto
likelihood:
  name: negative_binomial
