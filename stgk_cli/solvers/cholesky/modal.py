"""A Cholesky factorisation per mode, with an exact correction for missing cells.

With K the full grid's covariance, M the missing cells and B = [K⁻¹]_MM:
log|K_OO| = log|K| + log|B|, and the missing values' mean is −B⁻¹[K⁻¹y]_M when y is 0 there.
"""

from collections.abc import Callable

import numpy as np
import tensorflow as tf

from stgk_cli.kernels.base import Arrays, ModalKernel, as_tensors
from stgk_cli.kernels.processes import Process, Tensor
from stgk_cli.settings import Record
from stgk_cli.solvers.base import LOG_2PI, Values
from stgk_cli.solvers.compiled_modes import CompiledModeSolver
from stgk_cli.solvers.compiling import invert, with_slopes
from stgk_cli.solvers.means import least_squares, mode_basis, mode_coefficients


class Gaps:
    """The correction for missing cells, given each mode's inverse covariance [K, T, T]."""

    def __init__(self, inverse: Tensor, data: Arrays) -> None:
        self.inverse = inverse
        self.steps = data["gap_steps"]
        self.loadings = data["gap_loadings"]
        self.length = inverse.shape[-1]
        self.step_pairs = self.steps[:, None] * self.length + self.steps
        self.loading_pairs = self.loadings[:, None] * self.loadings
        by_pair = tf.transpose(tf.reshape(inverse, [-1, self.length**2]))
        block = tf.reduce_sum(tf.gather(by_pair, self.step_pairs) * self.loading_pairs, axis=-1)
        self.covariance, self.log_determinant = invert(block)

    def pick(self, by_mode: Tensor) -> Tensor:
        """Give each mode's part in the missing cells, [K, T, C] → [M, K, C]."""
        return tf.gather(tf.transpose(by_mode, [1, 0, 2]), self.steps) * self.loadings[..., None]

    def fill(self, series: Tensor) -> Tensor:
        """Move the missing cells of series [K, T, R] to their conditional mean."""
        change = -self.covariance @ tf.reduce_sum(self.pick(self.inverse @ series), axis=1)
        by_gap = self.loadings[..., None] * change[:, None]
        by_step = tf.math.unsorted_segment_sum(by_gap, self.steps, self.length)
        return series + tf.transpose(by_step, [1, 0, 2])

    def lost_precision(self) -> Tensor:
        """Give by how much each mode's block of the observed cells' inverse falls short of K⁻¹."""
        spread = tf.math.unsorted_segment_sum(
            self.covariance[..., None] * self.loading_pairs, self.step_pairs, self.length**2
        )
        return self.inverse @ tf.reshape(tf.transpose(spread), self.inverse.shape) @ self.inverse

    def coefficients(self, basis: Tensor, y: Tensor, loadings: Tensor) -> Tensor:
        """Give the mean's coefficients [P, K], confined to the span of `loadings` [Q, K]."""
        weighted = self.inverse @ basis
        of_basis = tf.matmul(weighted, basis, transpose_a=True)
        size = loadings.shape[0] * basis.shape[-1]
        gram = tf.einsum("qk,kab,rk->qarb", loadings, of_basis, loadings)
        projection = loadings @ tf.reduce_sum(weighted * y, axis=1)
        at_gaps = tf.reshape(tf.einsum("mka,qk->mqa", self.pick(weighted), loadings), [-1, size])
        carried = tf.matmul(at_gaps, self.covariance, transpose_a=True)
        data_at_gaps = tf.reduce_sum(self.pick(self.inverse @ y), axis=1)
        solution = least_squares(
            tf.reshape(gram, [size, size]) - carried @ at_gaps,
            tf.reshape(projection, [size]) - (carried @ data_at_gaps)[:, 0],
        )
        return tf.matmul(tf.reshape(solution, [-1, basis.shape[-1]]), loadings, transpose_a=True)


def _noisy_covariance(process: Process, p: Arrays, times: Tensor) -> Tensor:
    identity = tf.eye(times.shape[0], dtype=tf.float64)
    return process.covariance(times[:, None], times[None]) + p["noise"] * identity


def _loss(kernel: ModalKernel, mean: str, p: Arrays, data: Arrays) -> tuple[Tensor, Tensor]:
    """Give the log likelihood and the mean's coefficients, with a factor for each mode."""
    process = kernel.process(p, data["eigenvalues"])
    times = data["times"]
    covariance = _noisy_covariance(process, p, times)
    inverse, log_determinants = invert(tf.stop_gradient(covariance))
    log_determinant = tf.reduce_sum(data["multiplicity"] * log_determinants)
    precision = data["multiplicity"][:, None, None] * inverse
    y = tf.transpose(data["y"], [2, 0, 1])
    average = tf.reduce_mean(y, axis=-1, keepdims=True)
    basis = tf.transpose(mode_basis(mean, process, times - times[0]), [2, 0, 1])
    basis = basis * tf.ones_like(average)

    gaps = Gaps(inverse, data) if "gap_steps" in data else None
    if gaps:
        coefficients = gaps.coefficients(basis, average, data["mean_loadings"])
        log_determinant += gaps.log_determinant
        precision -= gaps.lost_precision()
    else:
        weighted = inverse @ basis
        gram = tf.transpose(tf.matmul(weighted, basis, transpose_a=True))
        projection = tf.transpose(tf.reduce_sum(weighted * average, axis=1))
        coefficients = mode_coefficients(mean, gram, projection, data["ones"])

    fitted = basis @ tf.stop_gradient(tf.transpose(coefficients))[..., None]
    residuals = gaps.fill(y - fitted) if gaps else y - fitted
    alpha = inverse @ residuals
    sets = y.shape[-1]
    misfit = tf.reduce_sum(residuals * alpha) / sets
    value = -(misfit + log_determinant + data["count"] * LOG_2PI) / 2
    slope = (tf.matmul(alpha, alpha, transpose_b=True) / sets - precision) / 2
    return with_slopes(value, (covariance, slope), (fitted, alpha / sets)), coefficients


class ModalSolver(CompiledModeSolver):
    """A Cholesky factor over the times for each mode, with an exact correction for gaps."""

    loss = staticmethod(_loss)
    sampler = "cholesky"

    def prepare(self) -> Record:
        """Give the arrays of the loss, without the times at which nothing was seen."""
        data = super().prepare()
        # A time with no value needs no correction: it is left out.
        self.used = ~self.missing.all(axis=1)
        data.update(times=self.times[self.used], y=data["y"][self.used])
        self.times = self.times[self.used]
        self.values = self.values[..., self.used, :]
        steps, nodes = np.nonzero(self.missing)
        if len(steps):
            data.update(gap_steps=steps, gap_loadings=self.spectrum.loadings(nodes))
            if self.mean in ("node", "spde"):
                seen = np.flatnonzero(~self.missing.all(axis=0))
                data["mean_loadings"] = self.spectrum.loadings(seen)
            else:
                data["mean_loadings"] = data["ones"][None] * (self.mean == "constant")
        return data

    def _inverse(self, p: Values) -> tuple[Process, Tensor]:
        tensors = as_tensors(p)
        process = self.kernel.process(tensors, self.data["eigenvalues"])
        return process, invert(_noisy_covariance(process, tensors, self.data["times"]))[0]

    def precision(self, p: Values) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
        inverse = self._inverse(p)[1]
        return (
            lambda series: (inverse @ series.transpose(2, 0, 1)).numpy().transpose(1, 2, 0),
            tf.linalg.diag_part(inverse).numpy().T,
        )

    def condition(
        self, p: Values, residuals: np.ndarray, nodes: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the posterior mean and variance at those cells."""
        process, inverse = self._inverse(p)
        gaps = Gaps(inverse, self.data) if "gap_steps" in self.data else None
        series = tf.constant(self.in_modes(residuals[:, self.used]).transpose(2, 0, 1))
        wanted, position = np.unique(times, return_inverse=True)
        cross = process.covariance(self.data["times"][:, None], tf.constant(wanted[None]))
        weights = inverse @ cross
        means = tf.matmul(gaps.fill(series) if gaps else series, weights, transpose_a=True)
        prior = process.covariance(tf.constant(wanted[None]), tf.constant(wanted[None]))[:, 0]
        by_mode = (prior - tf.reduce_sum(cross * weights, axis=1)).numpy().T
        variance = self.spectrum.node_variance(by_mode)[position, nodes]
        if gaps:
            for step in range(len(wanted)):
                cells = np.flatnonzero(position == step)
                by_gap = gaps.pick(weights[..., step : step + 1]).numpy()[..., 0]
                reliance = by_gap @ self.spectrum.loadings(nodes[cells]).T
                variance[cells] += np.sum(reliance * (gaps.covariance.numpy() @ reliance), axis=0)
        mean = self.spectrum.to_nodes(means.numpy().transpose(1, 2, 0))
        return mean[:, position, nodes], variance
