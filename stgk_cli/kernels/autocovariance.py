"""Each mode's autocovariance and its gradient, which is all that `solver=spectral` needs."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from stgk_cli.data.graph import Graph

Values = Mapping[str, Any]


class Autocovariance(Protocol):
    """A stationary modal kernel as arrays. `modes` picks K of the graph's modes."""

    graph: Graph

    def autocovariance(self, p: Values, modes: Any, lags: np.ndarray) -> np.ndarray:
        """Give each mode's covariance at each lag, [K, len(lags)], without the noise."""

    def pull_back(self, p: Values, modes: Any, by_lag: np.ndarray) -> dict[str, np.ndarray]:
        """Turn a gradient [K, T] in the covariances at lags 0 to T − 1 into one in `p`."""


class ProcessAutocovariance:
    """The `Autocovariance` of any stationary `ModalKernel`, from its process in TensorFlow."""

    def __init__(self, kernel: Any) -> None:
        self.kernel = kernel
        self.graph = kernel.graph

    def _by_lag(self, p: Values, modes: Any, lags: np.ndarray) -> Any:
        import tensorflow as tf

        process = self.kernel.process(p, tf.constant(self.graph.spectrum.values))
        table = process.covariance(tf.constant(lags[None]), tf.zeros([1, 1], tf.float64))[:, 0]
        return tf.gather(table, np.arange(len(self.graph))[modes])

    def autocovariance(self, p: Values, modes: Any, lags: np.ndarray) -> np.ndarray:
        from stgk_cli.kernels.base import as_tensors

        return self._by_lag(as_tensors(p), modes, lags).numpy()

    def pull_back(self, p: Values, modes: Any, by_lag: np.ndarray) -> dict[str, np.ndarray]:
        import tensorflow as tf

        from stgk_cli.kernels.base import as_tensors

        tensors = as_tensors(p)
        lags = np.arange(by_lag.shape[1], dtype=float)
        with tf.GradientTape() as tape:
            tape.watch(tensors)
            total = tf.reduce_sum(by_lag * self._by_lag(tensors, modes, lags))
            total += tensors["noise"] * by_lag[:, 0].sum()
        gradient = tape.gradient(total, tensors, unconnected_gradients="zero")
        return {name: tf.convert_to_tensor(x).numpy() for name, x in gradient.items()}


def autocovariance_of(kernel: Any) -> Autocovariance:
    """Give the kernel itself if it has its own formulas, and otherwise go by its process."""
    has_formulas = not hasattr(kernel, "process")
    return kernel if has_formulas else ProcessAutocovariance(kernel)
