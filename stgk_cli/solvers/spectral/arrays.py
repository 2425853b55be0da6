"""The few array operations that the solver needs, in NumPy and in TensorFlow."""

from typing import Any, TypeAlias

import numpy as np
from scipy import fft

Array: TypeAlias = Any  # a NumPy array or a tensor, which share their arithmetic


class NumPyArrays:
    """Waves [N, 2F] hold each frequency's real and imaginary part side by side, so that real
    matrices apply.
    """

    def __init__(self, dtype: type) -> None:
        self.dtype = dtype

    def array(self, values: np.ndarray) -> Array:
        return np.ascontiguousarray(values, self.dtype)

    def waves(self, series: Array) -> Array:
        return fft.rfft(series).view(self.dtype)

    def series(self, waves: Array, length: int) -> Array:
        return fft.irfft(waves.view(np.result_type(self.dtype, np.complex64)), length)

    def join(self, parts: list[Array]) -> Array:
        return np.concatenate(parts, axis=1)

    def take(self, waves: Array, columns: np.ndarray) -> Array:
        return waves.take(columns, axis=1)

    def dot(self, a: Array, b: Array) -> float:
        return float(np.vdot(a, b))


class TensorFlowArrays(NumPyArrays):
    """The same on TensorFlow's current device."""

    def __init__(self, dtype: type) -> None:
        import tensorflow as tf

        self.tf = tf
        self.dtype = dtype

    def array(self, values: np.ndarray) -> Array:
        return self.tf.constant(super().array(values))

    def waves(self, series: Array) -> Array:
        waves = self.tf.signal.rfft(series)
        parts = self.tf.stack([self.tf.math.real(waves), self.tf.math.imag(waves)], -1)
        return self.tf.reshape(parts, [len(series), -1])

    def series(self, waves: Array, length: int) -> Array:
        return self.tf.signal.irfft(self.tf.complex(waves[:, ::2], waves[:, 1::2]), [length])

    def join(self, parts: list[Array]) -> Array:
        return self.tf.concat(parts, 1)

    def take(self, waves: Array, columns: np.ndarray) -> Array:
        return self.tf.gather(waves, columns, axis=1)

    def dot(self, a: Array, b: Array) -> float:
        return float(self.tf.reduce_sum(a * b))
