# @package _global_
# Our FluSight entry: three variants of `layered`, averaged. It uses no pretrained model.
defaults:
  - override /dataset: flusight
  - override /kernel: layered
model:
  node_scale: false
  blend: [root4, log1p, log1p-season]
