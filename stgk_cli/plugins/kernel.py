"""Any GPflow kernel behind the interface that the solvers use."""

from functools import partial
from typing import Any

import gpflow
import numpy as np
import tensorflow as tf

from stgk_cli.data.graph import Graph
from stgk_cli.kernels.base import Arrays, GraphKernel
from stgk_cli.kernels.processes import Tensor
from stgk_cli.plugins.code import Code
from stgk_cli.settings import Record


class Foreign(GraphKernel):
    """`inner`, with the values that a solver passes standing in for its `gpflow.Parameter`s."""

    traced = False  # it may branch on its values, or call NumPy

    def __init__(self, inner: Any, graph: Graph, names: list[str], code: Code) -> None:
        super().__init__(graph, **{name: getattr(inner, name) for name in names})
        self.inner = inner
        self.code = code

    @property
    def space(self) -> dict[str, np.ndarray]:
        return {}

    def _call(self, p: Arrays, *rows: Tensor, **options: bool) -> Tensor:
        swaps = {id(getattr(self.inner, name)): p[name] for name in self.parameter_names}
        with self.code.blamed(always=True):
            kernel = gpflow.utilities.deepcopy(self.inner, swaps | {id(self.graph): self.graph})
            return tf.convert_to_tensor(kernel(*rows, **options), tf.float64)

    def covariance(self, p: Arrays, space: Arrays, rows: Tensor, others: Tensor) -> Tensor:
        return self._call(p, rows) if others is rows else self._call(p, rows, others)

    def variance(self, p: Arrays, space: Arrays, rows: Tensor) -> Tensor:
        return self._call(p, rows, full_cov=False)


def build_kernel(code: Code, graph: Graph, options: Record, values: Record) -> GraphKernel:
    """Call a kernel's class, and adapt it to the solvers unless it is a `GraphKernel` already."""
    kind = code.loaded
    if code.is_users and isinstance(kind, type) and issubclass(kind, GraphKernel):
        # The base class takes a plain number to be positive.
        values = {
            k: x if np.all(np.greater(x, 0)) else gpflow.Parameter(x) for k, x in values.items()
        }
    with code.blamed(always=code.is_users):
        kernel = kind(graph, **code.bound, **code.taken(options), **values)
    if not isinstance(kernel, gpflow.kernels.Kernel):
        raise code.fault("is not a gpflow.kernels.Kernel.")

    kept = kernel.parameter if isinstance(kernel, GraphKernel) else partial(getattr, kernel)
    for name in values:
        try:
            is_kept = isinstance(kept(name), gpflow.Parameter)
        except AttributeError:
            is_kept = False
        if not is_kept:
            raise code.fault(f"must keep the parameter {name} as a gpflow.Parameter, self.{name}.")
    if not isinstance(kernel, GraphKernel):
        kernel = Foreign(kernel, graph, list(values), code)
    elif extra := [name for name in kernel.parameter_names if name not in {*values, *options}]:
        raise code.fault(f"has the parameter {extra[0]}. Declare it under `parameters`.")
    if code.is_users:  # it may read its graph and its options while it is compiled
        kernel.structure += (graph.fingerprint, code.digest, repr([code.bound, options]))
    return kernel
