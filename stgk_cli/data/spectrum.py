"""Eigenpairs of a Laplacian, and the rotation between nodes and modes."""

import zipfile
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import eigsh

from stgk_cli.errors import StgkError, notices
from stgk_cli.runtime.files import cache_folder, replacing

CACHED_FROM_NODES = 2_000
DENSE_UP_TO_NODES = 3_000


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The m smallest eigenvalues [m] and their vectors U [N, m].

    If m < N, what U leaves out, x − UUᵀx, follows as N further modes that share one process.
    They span only N − m dimensions, which `multiplicity` accounts for.
    """

    values: np.ndarray
    vectors: np.ndarray

    @property
    def truncated(self) -> bool:
        return len(self.values) < len(self.vectors)

    @property
    def multiplicity(self) -> np.ndarray:
        """How many dimensions each mode stands for."""
        nodes, kept = self.vectors.shape
        rest = np.full(nodes if self.truncated else 0, 1 - kept / nodes)
        return np.concatenate([np.ones(kept), rest])

    def to_modes(self, by_node: np.ndarray) -> np.ndarray:
        """Rotate values [..., N] to the modes, [..., K]."""
        flat = by_node.reshape(-1, by_node.shape[-1])
        modes = flat @ self.vectors
        if self.truncated:
            modes = np.hstack([modes, flat - modes @ self.vectors.T])
        return modes.reshape(*by_node.shape[:-1], modes.shape[-1])

    def to_nodes(self, by_mode: np.ndarray) -> np.ndarray:
        """Rotate values [..., K] back to the nodes, [..., N]."""
        kept, rest = np.hsplit(by_mode.reshape(-1, by_mode.shape[-1]), [len(self.values)])
        if self.truncated:
            nodes = (kept - rest @ self.vectors) @ self.vectors.T + rest
        else:
            nodes = kept @ self.vectors.T
        return nodes.reshape(*by_mode.shape[:-1], nodes.shape[-1])

    def node_variance(self, by_mode: np.ndarray) -> np.ndarray:
        """Give the nodes' variances [S, N] from those of independent modes [S, K]."""
        shares = self.vectors.T**2
        variance = by_mode[:, : len(self.values)] @ shares
        if self.truncated:
            variance += by_mode[:, -1:] * (1 - shares.sum(axis=0))
        return variance

    def loadings(self, nodes: np.ndarray) -> np.ndarray:
        """Give how much of each mode the given nodes hold, [len(nodes), K]."""
        rows = self.vectors[nodes]
        if not self.truncated:
            return rows
        rest = -rows @ self.vectors.T
        rest[np.arange(len(nodes)), nodes] += 1
        return np.hstack([rows, rest])


class Reflection(Spectrum):
    """With no edges any basis serves that begins with the constant vector. This one is
    U = I − wwᵀ, which takes N steps to apply where a matrix would take N²."""

    w: np.ndarray

    def __init__(self, size: int) -> None:
        w = np.eye(1, size)[0] + size**-0.5
        vars(self).update(values=np.zeros(size), w=w / np.sqrt(w[0]))

    @property
    def vectors(self) -> np.ndarray:
        return self.loadings(np.arange(len(self.w)))

    @property
    def truncated(self) -> bool:
        return False

    def to_modes(self, by_node: np.ndarray) -> np.ndarray:
        return by_node - (by_node @ self.w)[..., None] * self.w

    def to_nodes(self, by_mode: np.ndarray) -> np.ndarray:
        return self.to_modes(by_mode)

    def node_variance(self, by_mode: np.ndarray) -> np.ndarray:
        return by_mode * (1 - 2 * self.w**2) + (by_mode @ self.w**2)[..., None] * self.w**2

    def loadings(self, nodes: np.ndarray) -> np.ndarray:
        return (nodes[:, None] == np.arange(len(self.w))) - self.w[nodes, None] * self.w


def decompose(
    laplacian: sparse.csr_array, components: np.ndarray, count: int | None, fingerprint: str
) -> Spectrum:
    """Give the `count` smallest eigenpairs, or all. Large results are cached by `fingerprint`."""
    size = len(components)
    count = min(count or size, size)
    if size < CACHED_FROM_NODES:
        return _by_component(laplacian, components, count)
    path = cache_folder() / "spectra-v1" / f"{fingerprint}-{count}.npz"
    if path.exists():
        try:
            with np.load(path) as stored:
                return Spectrum(stored["values"], stored["vectors"])
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            notices.warning(f"The cached eigenpairs in {path} are damaged; computing them again.")
    spectrum = _by_component(laplacian, components, count)
    try:
        with replacing(path) as scratch:
            np.savez(scratch, values=spectrum.values, vectors=spectrum.vectors)
    except StgkError:
        notices.warning(f"Could not cache the eigenpairs in {path.parent}; set STGK_CACHE_DIR.")
    return spectrum


def _by_component(laplacian: sparse.csr_array, components: np.ndarray, count: int) -> Spectrum:
    """Decompose each component apart.

    Lanczos misses copies of a repeated eigenvalue, and each component repeats the zero.
    """
    by_component = np.argsort(components, kind="stable")
    groups = np.split(by_component, np.cumsum(np.bincount(components))[:-1])
    pairs = []
    for members in groups:
        values, vectors = _smallest(laplacian[members][:, members], min(count, len(members)))
        values = np.maximum(values, 0.0)
        values[0] = 0.0
        pairs += [(value, members, vectors[:, k]) for k, value in enumerate(values)]
    pairs = sorted(pairs, key=lambda pair: pair[0])[:count]
    all_vectors = np.zeros((len(components), count))
    for column, (_, members, vector) in enumerate(pairs):
        all_vectors[members, column] = vector
    return Spectrum(np.array([pair[0] for pair in pairs]), all_vectors)


def _smallest(laplacian: sparse.csr_array, count: int) -> tuple[np.ndarray, np.ndarray]:
    size = laplacian.shape[0]
    if size <= DENSE_UP_TO_NODES or count > size // 4:
        values, vectors = scipy.linalg.eigh(laplacian.toarray(), driver="evd")
        return values[:count], vectors[:, :count]
    shift = -1e-4 * laplacian.diagonal().mean()
    start = np.random.default_rng(0).standard_normal(size)
    values, vectors = eigsh(laplacian.tocsc(), count, sigma=shift, v0=start, tol=1e-10)
    order = np.argsort(values)
    return values[order], vectors[:, order]
