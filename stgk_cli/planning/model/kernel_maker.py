"""Building a planned kernel. Ours and a user's are built and checked in the same way."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from stgk_cli.data.graph import Graph
from stgk_cli.models.gp.parameters import Scales
from stgk_cli.models.gp.plan import STRUCTURE, KernelSpec
from stgk_cli.plugins.code import Code
from stgk_cli.runtime.backend import load_tensorflow
from stgk_cli.runtime.lazy import imported
from stgk_cli.settings import Record, Settings

if TYPE_CHECKING:
    from stgk_cli.kernels.base import GraphKernel
    from stgk_cli.kernels.layers import Layers


@dataclass(frozen=True)
class KernelMaker:
    """A kernel's class, with the graph and the arguments that are no parameters."""

    code: Code
    graph: Graph
    options: Record

    def plain_starts(self, spec: KernelSpec, given: Settings) -> Record:
        """Give initial values that need no data. A solver passes in the real ones."""
        scales = Scales(timescale=2.0, eigenvalue=self.graph.mean_eigenvalue)
        values: Record = {}
        for name, kind in spec.parameters.items():
            values[name] = given[name] if name in given else kind.start(scales, values)
        return values

    def _with_values(self, values: Settings) -> "GraphKernel":
        load_tensorflow()
        return imported("plugins.kernel:build_kernel")(self.code, self.graph, self.options, values)

    def kernel(self, spec: KernelSpec, given: Settings) -> "GraphKernel":
        """Build the GPflow kernel. A solver that trusted a wrong `states` would be wrong too."""
        kernel = self._with_values(self.plain_starts(spec, given))
        imported("plugins.structure:require_states")(self.code, kernel, spec)
        return kernel

    def formulas(self, spec: KernelSpec, given: Settings) -> "Layers":
        """Build the class that gives its autocovariance without TensorFlow."""
        return self.code.beside(spec.formulas).loaded(self.graph, **self.options, **given)

    def verify(
        self, spec: KernelSpec, given: Settings, stated: Settings, static: bool
    ) -> KernelSpec:
        """Check the class, and complete the spec with the structure that its file does not state.

        `stated` holds the traits that the file does state.
        """
        maker = self
        if self.graph.directed and spec.coupled:  # the modal class itself cannot take this graph
            both_ways = self.graph.weights + self.graph.weights.T
            maker = replace(self, graph=replace(self.graph, weights=both_ways, directed=False))
        load_tensorflow()
        values = maker.plain_starts(spec, given)
        found = imported("plugins.checks:check_kernel")(
            self.code, maker._with_values, values, static
        )
        claims = {trait: stated[trait] for trait in STRUCTURE if trait in stated}
        if spec.origins:  # the origin, and not the file, then says whether it is stationary
            found["stationary"] = spec.stationary
        structure = imported("plugins.structure:agreed")(self.code, claims, found, spec.pruned)
        objection = partial(imported("plugins.structure:objection"), self.code)
        return replace(spec, objection=objection, **structure)
