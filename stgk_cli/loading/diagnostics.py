"""Whether space and time separate, and whether the series are stationary (Wang et al. 2020)."""

import warnings

import numpy as np
from scipy import sparse
from scipy.spatial.distance import pdist

from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel

MOST_SERIES = 50
MOST_STEPS = 2000
MOST_EDGES = 2000
FEWEST_VALUES = 20
WEAKEST_CORRELATION = 0.05  # below it, a ratio of correlations is noise


def diagnose(panel: Panel, graph: Graph) -> dict[str, str]:
    """Run both checks on the latest steps of some of the nodes, so that any size is quick."""
    own_times = graph.places[:, 2]
    seen = panel.observed.any(axis=0)
    if panel.classes or (panel.static and not own_times.any()):
        return {}
    if panel.static:
        values = panel.values[0, seen]
        correlations = _between_points(values, graph.places[seen])
        series = [values[np.argsort(own_times[seen])]]
    else:
        recent = panel.values[panel.observed.any(axis=1)][-MOST_STEPS:]
        correlations = _between_neighbours(recent, graph)
        chosen = _some(np.flatnonzero(seen), MOST_SERIES)
        series = [column[~np.isnan(column)] for column in recent[:, chosen].T]
    return {"non-separability": _ratio_in_words(correlations), "stationarity": _unit_root(series)}


def _some(items: np.ndarray, most: int) -> np.ndarray:
    return items[:: max(1, -(-len(items) // most))]


def _between_neighbours(values: np.ndarray, graph: Graph) -> np.ndarray:
    """Give correlations [2, 2], by hops and by steps apart. NaN where there are no such pairs."""
    edges = sparse.triu(graph.weights + graph.weights.T, format="coo")
    ends = _some(np.column_stack([edges.row, edges.col]), MOST_EDGES)
    near = ends.ravel()
    far = ends[:, ::-1].ravel()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # nodes that are empty or constant
        a, b = ((x - np.nanmean(x, 0)) / np.nanstd(x, 0) for x in (values[:, near], values[:, far]))
        return np.array([[np.nanmean(a * x), np.nanmean(a[1:] * x[:-1])] for x in (a, b)])


def _between_points(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Estimate the non-separability of scattered points.

    For scattered points, the nearest 2% of pairs count as 0 apart, and the next 13% as 1.
    """
    scores = (values - values.mean()) / values.std()
    products = np.outer(scores, scores)[np.triu_indices(len(scores), 1)]
    in_space, in_time = (
        np.digitize(gaps, np.quantile(gaps, [0.02, 0.15]))
        for gaps in (pdist(places[:, :2]), pdist(places[:, 2:]))
    )
    return np.array(
        [[products[(in_space == h) & (in_time == u)].mean() for u in (0, 1)] for h in (0, 1)]
    )


def _ratio_in_words(correlations: np.ndarray) -> str:
    """Give De Iaco and Posa's C(h,u)·C(0,0) / (C(h,0)·C(0,u))."""
    (with_itself, later), (neighbour, both) = correlations
    if np.isnan(correlations).any():
        return "undefined: it needs neighbours whose values vary, from graph=file or graph=knn"
    if min(later, neighbour) < WEAKEST_CORRELATION:
        return "undefined: values hardly correlate with their neighbours, or with the step before"
    ratio = both * with_itself / (neighbour * later)
    meaning = "about 1, so a kernel in space times one in time may do"
    if ratio > 1.1:
        meaning = "above 1: neighbours stay alike for longer than a separable kernel allows, or "
        meaning += "the values are noisy"
    elif ratio < 0.9:
        meaning = "below 1: what neighbours share fades sooner than a separable kernel allows"
    return f"ratio {ratio:.2f}; {meaning}"


def _unit_root(series: list[np.ndarray]) -> str:
    """Say in words whether the series look like random walks."""
    from statsmodels.tsa.stattools import adfuller

    usable = [x for x in series if len(x) >= FEWEST_VALUES and np.ptp(x) > 0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a series with no noise fits its lags exactly
        tests = [adfuller((x - x.mean()) / x.std(), result_object=False)[:2] for x in usable]
    tests = [test for test in tests if np.isfinite(test).all()]
    if not tests:
        return f"undefined: no node has {FEWEST_VALUES} values that vary"
    statistics, p_values = np.transpose(tests)
    returning = np.count_nonzero(p_values < 0.05)
    meaning = "most return to a level" if 2 * returning > len(tests) else "they may drift or trend"
    return (
        f"augmented Dickey–Fuller {np.median(statistics):.2f} (median); it rules out a random walk "
        f"in {returning} of {len(tests)} series at 5%, so {meaning}"
    )
