"""GPflow kernels on rows [node, t]. `catalog` describes them without importing TensorFlow."""
