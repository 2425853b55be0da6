# One Kalman filter over the whole graph: a σ or noise per node, directed graphs, any gaps.
name: coupled
