# Levinson's recursion per graph mode, for `layered` on even steps. It loads no TensorFlow.
name: levinson
