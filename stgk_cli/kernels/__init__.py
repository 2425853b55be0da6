"""GPflow kernels on rows [node, t]. conf/kernel declares their parameters."""
