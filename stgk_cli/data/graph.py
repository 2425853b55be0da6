"""A weighted graph on named nodes."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from stgk_cli.data.spectrum import Reflection, Spectrum, decompose
from stgk_cli.errors import InputError


def name_order(name: str) -> tuple[int, int, str]:
    """Give the sort key of the one node order: whole numbers by value, then text."""
    return (0, int(name), name) if name.isascii() and name.isdigit() else (1, 0, name)


@dataclass(frozen=True, eq=False)
class Graph:
    """A weighted graph on named nodes.

    Args:
        nodes: The nodes' names.
        weights: A matrix [N, N], dense or sparse. Entry (i, j) is how strongly node j drives node
            i. Self-loops are dropped.
        directed: Whether the weights may differ by direction.
        normalized: Whether kernels use the normalised Laplacian.
        eigenpairs: How many of the Laplacian's smallest eigenpairs to keep; by default all.
        coordinates: Positions [N, D]: x, y and, for static data, the node's own time.

    Examples:
        >>> Graph(("a", "b", "c"), [[0, 1, 0], [1, 0, 2], [0, 2, 0]]).edge_count
        2
    """

    nodes: tuple[str, ...]
    weights: sparse.csr_array
    directed: bool = False
    normalized: bool = True
    eigenpairs: int | None = None
    coordinates: np.ndarray | None = None

    def __post_init__(self) -> None:
        weights = sparse.csr_array(self.weights, dtype=float)
        if weights.shape != (len(self.nodes),) * 2:
            raise InputError(f"{len(self.nodes)} nodes need a square weight matrix of that size.")
        if not np.isfinite(weights.data).all() or (weights.data < 0).any():
            raise InputError("Edge weights must be finite and not negative.")
        weights = sparse.csr_array(weights - sparse.diags_array(weights.diagonal()))
        weights.eliminate_zeros()
        weights.sort_indices()
        if not self.directed and (weights != weights.T).nnz:
            raise InputError("The weights are not symmetric, so the graph must be directed.")
        shapes = [(len(self.nodes), axes) for axes in (1, 2, 3)]
        if self.coordinates is not None and np.shape(self.coordinates) not in shapes:
            raise InputError("Coordinates need a row per node, and one to three columns.")
        object.__setattr__(self, "weights", weights)
        object.__setattr__(self, "nodes", tuple(self.nodes))

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def truncated(self) -> bool:
        return self.eigenpairs is not None and self.eigenpairs < len(self)

    @property
    def edge_count(self) -> int:
        return self.weights.nnz if self.directed else self.weights.nnz // 2

    @cached_property
    def components(self) -> np.ndarray:
        """Each node's component number, directions ignored."""
        return connected_components(self.weights, directed=False)[1]

    @cached_property
    def laplacian(self) -> sparse.csr_array:
        """D − W; normalised, D^-½ L D^-½, or D⁻¹L if directed. An isolated node's row is zero."""
        degrees = self.weights.sum(axis=1)
        laplacian = sparse.diags_array(degrees) - self.weights
        if self.normalized:
            inverse = np.divide(1.0, degrees, out=np.zeros_like(degrees), where=degrees > 0)
            if self.directed:
                laplacian = sparse.diags_array(inverse) @ laplacian
            else:
                root = sparse.diags_array(np.sqrt(inverse))
                laplacian = root @ laplacian @ root
        return sparse.csr_array(laplacian)

    @property
    def mean_eigenvalue(self) -> float:
        """The Laplacian's scale, without decomposing it; 1 if there are no edges."""
        return float(self.laplacian.diagonal().mean()) or 1.0

    @cached_property
    def places(self) -> np.ndarray:
        """[N, 3]: x and y from the nodes' centre, and time from the earliest. 0 where absent."""
        given = np.zeros((len(self), 1)) if self.coordinates is None else self.coordinates
        places = np.pad(np.asarray(given, dtype=float), [(0, 0), (0, 3 - given.shape[1])])
        return places - [*places[:, :2].mean(axis=0), places[:, 2].min()]

    @property
    def extent(self) -> float:
        """The nodes' root mean square distance from their centre; 1 if they have none."""
        return float(np.sqrt(self.places[:, :2].var(axis=0).sum())) or 1.0

    @cached_property
    def spectrum(self) -> Spectrum:
        if self.directed:
            raise InputError("A directed graph has no orthogonal eigenvectors.")
        return decompose(self.laplacian, self.components, self.eigenpairs, self.fingerprint)

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(repr((self.nodes, self.directed, self.normalized)).encode())
        for part in (self.weights.indptr, self.weights.indices):
            digest.update(part.astype(np.int64).tobytes())
        digest.update(self.weights.data.tobytes())
        if self.coordinates is not None:
            digest.update(self.coordinates.tobytes())
        return digest.hexdigest()

    @cached_property
    def with_common_mode(self) -> "CommonModeGraph":
        return CommonModeGraph(
            self.nodes, self.weights, self.directed, False, None, self.coordinates
        )

    @cached_property
    def with_common_mode_cheaply(self) -> "CommonModeGraph":
        """The same, but with no edges it takes other modes, which need no decomposition."""
        return (
            self.with_common_mode
            if self.edge_count
            else EdgelessGraph(self.nodes, self.weights, False, False, None, self.coordinates)
        )

    def select(self, nodes: Sequence[str]) -> "Graph":
        """Give the subgraph on `nodes`, in that order."""
        position = {name: index for index, name in enumerate(self.nodes)}
        kept = np.array([position[name] for name in nodes])
        coordinates = None if self.coordinates is None else self.coordinates[kept]
        weights = self.weights[kept][:, kept]
        return replace(self, nodes=tuple(nodes), weights=weights, coordinates=coordinates)

    def shuffled(self, seed: int) -> "Graph":
        """Give the same edges and positions, with the nodes in each other's places at random."""
        order = np.random.default_rng([seed, len(self)]).permutation(len(self))
        return replace(self.select([self.nodes[k] for k in order]), nodes=self.nodes)


class CommonModeGraph(Graph):
    """With the Laplacian (D − W)/mean degree, and the constant vector as the first mode even if
    the graph is in pieces, so that one mode holds what all nodes share."""

    @property
    def with_common_mode(self) -> "CommonModeGraph":
        return self

    @cached_property
    def laplacian(self) -> sparse.csr_array:
        degrees = self.weights.sum(axis=1)
        return sparse.csr_array(
            (sparse.diags_array(degrees) - self.weights) / (degrees.mean() or 1)
        )

    @cached_property
    def spectrum(self) -> Spectrum:
        # This lowers the constant vector's eigenvalue to −1, and leaves the others.
        values, vectors = eigh(self.laplacian.toarray() - 1 / len(self), driver="evd")
        return Spectrum(np.maximum(values, 0.0), vectors)


class EdgelessGraph(CommonModeGraph):
    """A graph with no edges, whose modes need no decomposition."""

    @cached_property
    def spectrum(self) -> Spectrum:
        return Reflection(len(self))


class DistanceGraph(CommonModeGraph):
    """Modes from the distances between positions. Its edges, to the nearest nodes, are only drawn.

    With d the distances and J = I − 11ᵀ/N, −JdJ is the covariance of a Brownian field. Its
    eigenvalues μ give λ = μ^(−½), scaled to a mean of 1.
    """

    @cached_property
    def spectrum(self) -> Spectrum:
        distances = cdist(self.places, self.places)
        centred = distances - distances.mean(axis=0)
        top = (
            2 * distances.sum(axis=0).max() + 1
        )  # added along the constant vector, so that it comes first
        values, vectors = eigh(
            centred.mean(axis=1, keepdims=True) - centred + top / len(self), driver="evd"
        )
        values = np.append(0.0, np.maximum(values[-2::-1], 1e-7 * top) ** -0.5)
        return Spectrum(values / (values.mean() or 1.0), np.ascontiguousarray(vectors[:, ::-1]))

    @cached_property
    def laplacian(self) -> sparse.csr_array:
        return sparse.csr_array(
            self.spectrum.vectors * self.spectrum.values @ self.spectrum.vectors.T
        )

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(b"distance" + self.places.tobytes()).hexdigest()
