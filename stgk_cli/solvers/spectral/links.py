"""What the graph does not tell: which nodes' shocks go together, and when they are large."""

from itertools import pairwise

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from stgk_cli.data.graph import Graph
from stgk_cli.solvers.spectral.precision import Links

MOST_LINKED = 1_500  # since links cost the cube of their number
CUTS = (1 / 16, 1 / 4)  # between bands, as shares of the highest frequency
FINE_CUTS = (1 / 64, 1 / 16, 1 / 4, 1 / 2)
STEPS_PER_NODE = 150  # where there is that much data
NEAREST = (4, 12, 28)
PRIOR_COUNT = 10
MOST_KEPT = 0.98
LEAST_EIGENVALUE = 0.03


def nearness_classes(graph: Graph) -> np.ndarray:
    """Sort the pairs [N, N] into classes from 0 to 3, by rank of distance or else by hops."""
    if graph.coordinates is None:
        hops = shortest_path(graph.weights, directed=False, unweighted=True)
        return np.clip(hops - 1, 0, 3).astype(int)
    ranks = cdist(graph.places, graph.places).argsort(axis=1, kind="stable").argsort(axis=1)
    return np.digitize(np.minimum(ranks, ranks.T), NEAREST, right=True)


def _whitener(shocks: np.ndarray, counts: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Give C^(−½) for the covariance of `shocks` [N, L], shrunk by how little `counts` [N, N]
    tell."""
    variances = np.mean(shocks**2, axis=1, dtype=float) + 1e-30
    own = counts.diagonal()
    scaled = shocks / np.sqrt(variances)[:, None].astype(shocks.dtype)
    correlation = (scaled @ scaled.T).astype(float) / shocks.shape[1]
    sampling = (1 - correlation**2) ** 2 / np.maximum(counts, 1)
    pairs = ~np.eye(len(own), dtype=bool) & (counts > 0)
    noise, total = (np.bincount(classes[pairs], x[pairs], 4) for x in (sampling, correlation**2))
    kept = np.clip(1 - noise / (total + 1e-30), 0, MOST_KEPT)[classes]
    values, vectors = np.linalg.eigh(correlation * kept * pairs + np.eye(len(own)))
    variances = (own * variances + PRIOR_COUNT * variances.mean()) / (own + PRIOR_COUNT)
    return (vectors * np.maximum(values, LEAST_EIGENVALUE) ** -0.5) @ vectors.T / np.sqrt(variances)


def learn_links(shocks: np.ndarray, counts: np.ndarray, classes: np.ndarray) -> Links:
    """Whiten the `shocks` [N, L] over all frequencies, and then again within each band.

    `counts` [N, N] are the steps at which both nodes were seen.
    """
    # Wild steps are scaled down, or a few of them would decide every link.
    shocks = shocks / np.sqrt(gaussian_filter1d(0.1 + np.mean(shocks**2, axis=0), 1.0))
    shocks /= shocks.std() or 1.0
    overall = _whitener(shocks, counts, classes)
    length = shocks.shape[1]
    waves = fft.rfft(overall.astype(shocks.dtype) @ shocks)
    links = []
    size = waves.shape[1]
    cuts = FINE_CUTS if length >= STEPS_PER_NODE * len(shocks) else CUTS
    for start, stop in pairwise(sorted({0, *(round(cut * size) for cut in cuts), size})):
        own = (
            np.hstack([waves[:, start:stop].real, waves[:, start:stop].imag]) * (2 / length) ** 0.5
        )
        links.append(
            (slice(start, stop), _whitener(own, counts * (stop - start) / size, classes) @ overall)
        )
    return links


def learn_volatility(shocks: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Give each shock a variance, from the node's own nearby shocks and from all nodes' at that
    time.

    Only those of `seen` cells count, since the others were drawn from the last estimate.
    """

    def smooth(series: np.ndarray, width: float) -> np.ndarray:
        return gaussian_filter1d(series, width, mode="wrap")

    squares = shocks**2 * seen
    overall = (smooth(squares.sum(axis=0), 1) + 1) / (smooth(seen.sum(axis=0), 1) + 1)
    own = (smooth(squares, 3) + 0.05 * overall) / (smooth(seen, 3) + 0.05)
    return 0.1 + 0.5 * own + 0.4 * overall


def strongest_links(links: Links, graph: Graph) -> dict[str, list]:
    """Give the columns of links.csv: the partial correlations beyond the graph's, strongest
    first."""
    precision = sum((band.stop - band.start) * matrix.T @ matrix for band, matrix in links)
    scale = np.sqrt(np.diag(precision))
    sources, targets = np.triu_indices(len(graph), 1)
    partial = np.asarray(-precision / np.outer(scale, scale))[sources, targets].round(4) + 0.0
    kept = np.argsort(-np.abs(partial), kind="stable")[: 20 * len(graph)]
    names = np.array(graph.nodes)
    return {
        "source": names[sources[kept]].tolist(),
        "target": names[targets[kept]].tolist(),
        "partial_correlation": partial[kept].tolist(),
        "in_graph": (graph.weights.toarray()[sources[kept], targets[kept]] > 0).tolist(),
    }
