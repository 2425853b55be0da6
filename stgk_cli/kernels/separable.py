"""A graph kernel times a kernel in time."""

import math

from stgk_cli.data.graph import Graph
from stgk_cli.errors import require_choice
from stgk_cli.kernels.base import ActiveDims, Arrays, ModalKernel
from stgk_cli.kernels.processes import Matern, Periodic, Process, SquaredExponential, Tensor
from stgk_cli.kernels.spatial import mode_variances, with_defaults

MATERN_STATES = {"matern12": 1, "matern32": 2, "matern52": 3}


class Separable(ModalKernel):
    """K((i,t),(j,s)) = K_graph(i,j) · k(t − s), on rows [node, t].

    `spatial` and its parameters are as in `Spatial`. With r = |t − s| and ℓ the `lengthscale`:

    rbf         exp(−r²/2ℓ²)
    matern12    exp(−z),                 z = r/ℓ
    matern32    (1 + z) exp(−z),         z = √3 r/ℓ
    matern52    (1 + z + z²/3) exp(−z),  z = √5 r/ℓ
    periodic    exp(−2 sin²(πr/period)/ℓ²)

    Source: Nikitin et al. 2022, section 4.2.

    Args:
        graph: The `Graph` whose nodes the rows refer to, by position.
        spatial: The name of the kernel on the graph.
        temporal: The name of the kernel in time.
        active_dims: The columns of the input to read, as for any GPflow kernel.
        **values: Parameters by name, as in the config reference. Each is a number or a
            `gpflow.Parameter`.

    Examples:
        >>> graph = Graph(("a", "b"), [[0, 1], [1, 0]])
        >>> kernel = Separable(graph, "matern", "rbf", lengthscale=3.0)
        >>> kernel(np.array([[0, 1.0], [1, 2.0]])).shape
        TensorShape([2, 2])
    """

    def __init__(
        self,
        graph: Graph,
        spatial: str = "matern",
        temporal: str = "matern32",
        active_dims: ActiveDims = None,
        **values: float,
    ) -> None:
        require_choice("temporal", temporal, ["rbf", *MATERN_STATES, "periodic"])
        season = {"period": 52.18} if temporal == "periodic" else {}
        values = with_defaults(graph, spatial, values, lengthscale=1.0, **season)
        super().__init__(graph, active_dims, **values)
        self.structure = self.spatial, self.temporal = spatial, temporal

    def process(self, p: Arrays, eigenvalues: Tensor) -> Process:
        variances = mode_variances(self.spatial, p, eigenvalues, len(self.graph))
        if self.temporal == "rbf":
            return SquaredExponential(p["lengthscale"], variances)
        if self.temporal == "periodic":
            return Periodic(p["period"], p["lengthscale"], variances)
        states = MATERN_STATES[self.temporal]
        return Matern(states, math.sqrt(2 * states - 1) / p["lengthscale"], variances)
