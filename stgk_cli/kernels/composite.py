"""Modal kernels made of other modal kernels, which the fast solvers take like any other."""

import tensorflow as tf

from stgk_cli.kernels.base import Arrays, ModalKernel, split_rows
from stgk_cli.kernels.processes import Constant, Matern, Padded, Process, Superposed, Tensor


class Truncated(ModalKernel):
    """`inner` on the kept eigenvectors U [N, m], and one shared process on all that they leave out.

        K = Σₖ Uₖ Uₖᵀ kₖ(t,s) + (I − UUᵀ) · rest_sigma² · exp(−rest_rate·|t − s|)

    on rows [node, t]. Static data has no such process, since nothing could tell it from the noise:
    the first term alone is the graph Fourier features of Borovitskiy et al. 2021.
    """

    def __init__(self, inner: ModalKernel, **rest: float) -> None:
        values = {name: inner.parameter(name) for name in inner.parameter_names}
        super().__init__(inner.graph, None, **values, **rest)
        self.inner = inner
        self.structure = (inner.signature,)

    def rest(self, p: Arrays, count: int = 1) -> Process:
        ones = tf.ones(count, tf.float64)
        if "rest_sigma" not in p:
            return Constant(0 * ones)
        return Matern(1, p["rest_rate"], p["rest_sigma"] ** 2 * ones)

    def process(self, p: Arrays, eigenvalues: Tensor) -> Process:
        nodes = len(self.graph)
        kept = eigenvalues.shape[0]
        inner = Padded(self.inner.process(p, eigenvalues), 0, nodes)
        return inner + Padded(self.rest(p, nodes), kept, 0)

    def covariance(self, p: Arrays, space: Arrays, rows: Tensor, others: Tensor) -> Tensor:
        if "rest_sigma" not in p:
            return self.inner.covariance(p, space, rows, others)
        nodes, t = split_rows(rows)
        other_nodes, s = split_rows(others)
        left, right = (tf.gather(space["eigenvectors"], x) for x in (nodes, other_nodes))
        outside = tf.cast(nodes[:, None] == other_nodes, tf.float64)
        outside -= tf.matmul(left, right, transpose_b=True)
        rest = outside * self.rest(p).covariance(t[:, None], s[None])[0]
        return self.inner.covariance(p, space, rows, others) + rest

    def variance(self, p: Arrays, space: Arrays, rows: Tensor) -> Tensor:
        inside = tf.reduce_sum(tf.gather(space["eigenvectors"], split_rows(rows)[0]) ** 2, axis=1)
        return self.inner.variance(p, space, rows) + p.get("rest_sigma", 0.0) ** 2 * (1 - inside)


class ModalSum(ModalKernel):
    """K = Σ terms, on rows [node, t]. Each term's parameters are named `term.parameter`."""

    def __init__(self, terms: dict[str, ModalKernel]) -> None:
        values = {
            f"{label}.{name}": term.parameter(name)
            for label, term in terms.items()
            for name in term.parameter_names
        }
        super().__init__(next(iter(terms.values())).graph, **values)
        self.terms = terms
        self.structure = tuple(term.signature for term in terms.values())

    def process(self, p: Arrays, eigenvalues: Tensor) -> Process:
        return Superposed(
            [
                term.process(
                    {name: p[f"{label}.{name}"] for name in term.parameter_names}, eigenvalues
                )
                for label, term in self.terms.items()
            ]
        )
