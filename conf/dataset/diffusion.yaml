# @package _global_
# A draw of SHEK on a nearest-neighbour graph, of any size. The default.
dataset:
  _target_: stgk_cli.datasets.synthetic.diffusion
  traits:
    takes: [seed]
  nodes: 30
  times: 200
backtest: {train: 100, horizon: 4, windows: 12, start: 0, stride: 8}
