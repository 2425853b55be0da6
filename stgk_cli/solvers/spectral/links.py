"""What the graph does not tell: which nodes' shocks go together, and when they are large."""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from stgk_cli.data.graph import Graph
from stgk_cli.data.series import place_of, variable_of
from stgk_cli.solvers.spectral.precision import Links
from stgk_cli.solvers.spectral.rhythms import Kinds

MOST_LINKED = 1_500  # since links cost the cube of their number
CUTS = (1 / 16, 1 / 4)  # between bands, as shares of the highest frequency
FINE_CUTS = (1 / 64, 1 / 16, 1 / 4, 1 / 2)
STEPS_PER_NODE = 150  # where there is that much data
MANY_FREQUENCIES = 2_000  # above which the lowest band is cut once more
FEWEST_FREQUENCIES = 8  # for a class to have links of its own
NEAREST = (4, 12, 28)
PRIOR_COUNT = 10
MOST_KEPT = 0.98
LEAST_EIGENVALUE = 0.03


def nearness_classes(graph: Graph) -> np.ndarray:
    """Sort the pairs [N, N] into classes from 0 to 3, by rank of distance or else by hops.

    Two variables make a further class for one place, and another for two.
    """
    if graph.coordinates is None:
        hops = shortest_path(graph.weights, directed=False, unweighted=True)
        classes = np.clip(hops - 1, 0, 3).astype(int)
    else:
        ranks = cdist(graph.places, graph.places).argsort(axis=1, kind="stable").argsort(axis=1)
        classes = np.digitize(np.minimum(ranks, ranks.T), NEAREST, right=True)
    places, variables = (
        np.unique(list(map(part, graph.nodes)), return_inverse=True)[1]
        for part in (place_of, variable_of)
    )
    low, high = np.minimum.outer(variables, variables), np.maximum.outer(variables, variables)
    pair = high * (high + 1) // 2 + low
    return 4 * pair + np.where(low == high, classes, places[:, None] != places)


def _whitener(shocks: np.ndarray, counts: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Give C^(−½) for the covariance of `shocks` [N, L], shrunk by how little `counts` [N, N]
    tell."""
    variances = np.mean(shocks**2, axis=1, dtype=float) + 1e-30
    node_counts = counts.diagonal()
    scaled = shocks / np.sqrt(variances)[:, None].astype(shocks.dtype)
    correlation = (scaled @ scaled.T).astype(float) / shocks.shape[1]
    sampling = (1 - correlation**2) ** 2 / np.maximum(counts, 1)
    pairs = ~np.eye(len(node_counts), dtype=bool) & (counts > 0)
    noise = np.bincount(classes[pairs], sampling[pairs], classes.max() + 1)
    total = np.bincount(classes[pairs], correlation[pairs] ** 2, classes.max() + 1)
    kept = np.clip(1 - noise / (total + 1e-30), 0, MOST_KEPT)[classes]
    values, vectors = np.linalg.eigh(correlation * kept * pairs + np.eye(len(node_counts)))
    variances = (node_counts * variances + PRIOR_COUNT * variances.mean()) / (
        node_counts + PRIOR_COUNT
    )
    return (vectors * np.maximum(values, LEAST_EIGENVALUE) ** -0.5) @ vectors.T / np.sqrt(variances)


def _bands(frequencies: np.ndarray, length: int, nodes: int, is_fine: bool) -> list[np.ndarray]:
    """Cut some of a circle's frequencies into bands."""
    size = length // 2 + 1
    cuts = set(FINE_CUTS if length >= STEPS_PER_NODE * nodes else CUTS)
    if is_fine and size > MANY_FREQUENCIES:
        cuts.add(FINE_CUTS[0])
    edges = np.searchsorted(frequencies, sorted(round(cut * size) for cut in cuts))
    return [band for band in np.split(frequencies, edges) if len(band)]


def _as_samples(waves: np.ndarray, length: int) -> np.ndarray:
    """Give each frequency's two parts as two samples, on the scale of the shocks."""
    return np.hstack([waves.real, waves.imag]) * (2 / length) ** 0.5


def learn_links(
    shocks: np.ndarray, counts: np.ndarray, classes: np.ndarray, kinds: Kinds | None = None
) -> Links:
    """Whiten the `shocks` [N, L] over all frequencies, and then again within each class of them.

    `counts` [N, N] are the steps at which both nodes were seen. With `kinds`, each season's
    harmonics are a class, and have no say in the first whitening.
    """
    # Wild steps are scaled down, or a few of them would decide every link.
    shocks = shocks / np.sqrt(gaussian_filter1d(0.1 + np.mean(shocks**2, axis=0), 1.0))
    shocks /= shocks.std() or 1.0
    nodes, length = shocks.shape
    waves = fft.rfft(shocks)
    size = waves.shape[1]
    if kinds is None:
        overall = _whitener(shocks, counts, classes)
        bands = _bands(np.arange(size), length, nodes, is_fine=False)
    else:
        overall = _whitener(_as_samples(waves[:, kinds.broad[1:]], length), counts, classes)
        bands = [*_bands(kinds.broad, length, nodes, is_fine=True), *kinds.harmonics]

    links = []
    for band in bands:
        matrix = overall
        if kinds is None or len(band) >= FEWEST_FREQUENCIES:
            samples = overall.astype(shocks.dtype) @ _as_samples(waves[:, band], length)
            matrix = _whitener(samples, counts * len(band) / size, classes) @ overall
        links.append((band, matrix))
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
    by_node = (smooth(squares, 3) + 0.05 * overall) / (smooth(seen, 3) + 0.05)
    return 0.1 + 0.5 * by_node + 0.4 * overall


def strongest_links(links: Links, graph: Graph) -> dict[str, list]:
    """Give the columns of links.csv: the partial correlations beyond the graph's, strongest
    first."""
    precision = sum(len(band) * matrix.T @ matrix for band, matrix in links)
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
