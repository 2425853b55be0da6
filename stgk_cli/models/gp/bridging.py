"""Calling NumPy code from TensorFlow, so that each derivative is either right or refused."""

from collections.abc import Callable, Sequence

import numpy as np
import tensorflow as tf

from stgk_cli.errors import InputError
from stgk_cli.kernels.processes import Tensor
from stgk_cli.runtime.backend import has_one_thread
from stgk_cli.solvers.compiling import without_graphs


def in_python(function: Callable[..., list], inputs: Sequence[Tensor], count: int) -> list[Tensor]:
    """Call a function of arrays, which gives `count` arrays. No gradient passes through it."""

    def of_tensors(*tensors: Tensor) -> list[np.ndarray]:
        return function(*map(np.asarray, tensors))

    stopped = [tf.stop_gradient(x) for x in inputs]
    if tf.executing_eagerly():
        return [tf.constant(x, tf.float64) for x in of_tensors(*stopped)]
    # Within a graph this call holds one of TensorFlow's threads. If that is the only one, a graph
    # that the solver ran would wait for it for ever.
    if has_one_thread():
        of_tensors = without_graphs()(of_tensors)
    call = tf.autograph.experimental.do_not_convert(of_tensors)
    return [tf.stop_gradient(x) for x in tf.py_function(call, stopped, [tf.float64] * count)]


def refusing_zero(inputs: Sequence[Tensor], what: str) -> Tensor:
    """Give a zero to add to a result, which raises if that is differentiated in the `inputs`."""
    message = f"GraphGPR's quick solvers give no {what}. Use gpflow.models.GPR for that."

    @tf.custom_gradient
    def zero(*tensors: Tensor) -> tuple[Tensor, Callable[[Tensor], list[Tensor]]]:
        def refuse(_: Tensor) -> list[Tensor]:
            if tf.executing_eagerly():
                raise InputError(message)
            # TensorFlow also traces gradients that it never runs.
            with tf.control_dependencies([tf.debugging.Assert(False, [message])]):
                return [tf.identity(x) * np.nan for x in tensors]

        return tf.zeros([], tf.float64), refuse

    return zero(*inputs)


def sloping_zero(
    inputs: Sequence[Tensor], slopes: Callable[[], Sequence[Tensor]], depending_on: Sequence[Tensor]
) -> Tensor:
    """Give a zero to add to a scalar, which gives it those `slopes` in the `inputs`.

    The slopes are found only if they are asked for. They vary with `depending_on`, in which a
    second derivative is refused.
    """

    @tf.custom_gradient
    def zero(*tensors: Tensor) -> tuple[Tensor, Callable[[Tensor], list[Tensor]]]:
        def gradient(upstream: Tensor) -> list[Tensor]:
            refusal = refusing_zero(depending_on, "second derivatives")
            pairs = zip(tensors, slopes(), strict=True)
            return [upstream * (tf.ensure_shape(slope, x.shape) + refusal) for x, slope in pairs]

        return tf.zeros([], tf.float64), gradient

    return zero(*inputs)
