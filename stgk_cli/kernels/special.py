"""Special functions that TensorFlow lacks, with gradients that are finite at zero."""

import math
from typing import Any

import numpy as np
import tensorflow as tf

from stgk_cli.kernels.processes import Tensor

_EIN_SERIES = [-((-1) ** k) / (k * math.factorial(k)) for k in range(24, 0, -1)] + [0.0]


def distinct(values: Tensor, index_type: Any = tf.int32) -> tuple[Tensor, Tensor]:
    """Do as `tf.unique` behind a fence, since it has no gradient and a compiled function's tape
    asks for one.
    """
    found, index = tf.unique(tf.stop_gradient(values), index_type)
    return tf.stop_gradient(found), index


def _polynomial(coefficients: list[float], x: Tensor) -> Tensor:
    return tf.math.polyval([tf.constant(c, tf.float64) for c in coefficients], x)


def half_integer_matern(beta: float, squares: Tensor) -> Tensor:
    """Give 2^(1−β)/Γ(β) · z^β K_β(z) at z² = `squares`: a polynomial times exp(−z)."""
    order = int(beta)
    positive = squares > 0
    z = tf.where(positive, tf.sqrt(tf.where(positive, squares, tf.ones_like(squares))), 0.0)
    coefficients = [2**k * math.comb(order, k) / math.perm(2 * order, k) for k in range(order + 1)]
    return _polynomial(coefficients[::-1], z) * tf.exp(-z)


@tf.custom_gradient
def ein(x: Tensor) -> tuple[Tensor, Any]:
    """Give ∫₀ˣ (1 − exp(−u))/u du = E₁(x) + log x + γ, computed once for each distinct x ≥ 0."""
    points, position = distinct(tf.reshape(x, [-1]))
    near = tf.minimum(points, 2.0)
    far = tf.maximum(points, 2.0)
    tiny = np.float64(1e-30)
    # E₁ is the upper incomplete gamma function at a shape of 0.
    beyond = tf.math.igammac(tiny, far) / tiny + tf.math.log(far) + np.euler_gamma
    values = tf.where(points < 2, _polynomial(_EIN_SERIES, near), beyond)

    def gradient(upstream: Tensor) -> Tensor:
        floored = tf.maximum(x, 1e-100)
        return upstream * -tf.math.expm1(-floored) / floored

    return tf.reshape(tf.gather(values, position), tf.shape(x)), gradient
