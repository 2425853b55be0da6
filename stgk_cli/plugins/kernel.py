"""Any GPflow kernel behind the interface that the solvers use."""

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
    kind = code.loaded
    with code.blamed(always=True):
        kernel = kind(graph, **code.bound, **options, **values)
    if not isinstance(kernel, gpflow.kernels.Kernel):
        raise code.fault("is not a gpflow.kernels.Kernel.")
    for name in values:
        if not isinstance(getattr(kernel, name, None), gpflow.Parameter):
            raise code.fault(f"must keep the parameter {name} as a gpflow.Parameter, self.{name}.")
    if not isinstance(kernel, GraphKernel):
        kernel = Foreign(kernel, graph, list(values), code)
    elif extra := [name for name in kernel.parameter_names if name not in values]:
        raise code.fault(f"has the parameter {extra[0]}. Declare it under `parameters`.")
    # Unlike ours, it may read its graph and its options while it is compiled.
    kernel.structure += (graph.fingerprint, code.digest, repr([code.bound, options]))
    return kernel
