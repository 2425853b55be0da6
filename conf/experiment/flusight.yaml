# @package _global_
# Three variants of `layered`, averaged, on FluSight's rounds. The plain default does as well.
defaults:
  - override /dataset: flusight
  - override /kernel: layered
model:
  node_scale: false
  blend: [root4, log1p, log1p-season]
