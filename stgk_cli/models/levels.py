"""The level of a node that has no training value, and the spread of one that has only some."""

from collections.abc import Callable, Iterator

import numpy as np

from stgk_cli.data.graph import Graph
from stgk_cli.kernels.layers import nearness

# The covariance of the nodes' levels over the graph.
REACH = 0.1
NUGGET = 0.3
FEW_STEPS = 3  # beside which a node's own spread counts for half
MOSTLY = 0.75  # of the steps, which a node spans if it was seen throughout
LEAST_VARIANCE = 0.01  # of a log spread
VARIANCE_UNTOLD = 0.25  # and its value where too few nodes tell it
LEAST_SCATTER = 0.001  # of the log spreads of nodes that seem all alike, as a variance
TAIL_DEGREES = 4  # of freedom of that scatter, since a node may be unlike all others
MOST_COMPARED = 200  # nodes, about, against which one is measured
LENDERS = 5  # the nodes nearest in size, whose variance a node with little of its own borrows


def with_unseen(levels: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give `levels` [N] with the mean of the `seen` ones for the rest, and the
    variance that adds.
    """
    return np.where(seen, levels, levels[seen].mean()), ~seen * levels[seen].var()


def _beside_others(values: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """Give each node that starts late or stops early, with its values; and those of some nodes that
    were seen throughout, at the same steps and at all.
    """
    seen = ~np.isnan(values)
    first = seen.argmax(axis=0)
    stop = len(values) - seen[::-1].argmax(axis=0)
    spanning = stop - first >= MOSTLY * seen.any(axis=1).sum()
    if not len(partial := np.flatnonzero(seen.any(axis=0) & ~spanning)):
        return
    others = values[:, spanning & (np.fmax.reduce(values) > np.fmin.reduce(values))]
    others = others[:, :: max(1, others.shape[1] // MOST_COMPARED)]
    for node in partial:
        node_values = values[seen[:, node], node]
        theirs = others[seen[:, node]]
        if (usable := np.sum(~np.isnan(theirs), axis=0) >= len(node_values) / 2).any():
            yield node, node_values, theirs[:, usable], others[:, usable]


def whole_highest(values: np.ndarray) -> np.ndarray:
    """Give each node's highest value [N], or that which it would have had at the others' peak."""
    highest = np.fmax.reduce(values)
    for node, _, theirs, throughout in _beside_others(values) if np.nanmin(values) >= 0 else ():
        peaks = np.nanmax(throughout, axis=0)
        slack = 0.01 * np.nanmax(throughout, axis=0)
        highest[node] *= np.median((peaks + slack) / (np.nanmax(theirs, axis=0) + slack))
    return highest


def _leverage(levels: np.ndarray, level: float) -> float:
    """Give the factor by which a line through `levels` is less sure at `level` than its scatter."""
    return 1 + (1 + (level - levels.mean()) ** 2 / levels.var()) / len(levels)


def _by_level(levels: np.ndarray, spreads: np.ndarray, level: float) -> tuple[float, float]:
    """Give the log spread at `level` and its variance, from a line through the others' spreads and
    levels.
    """
    if len(levels) < 3 or not levels.var():
        return np.log(spreads).mean(), VARIANCE_UNTOLD
    line = np.polyfit(levels, spreads, 1)
    misses = (spreads - np.polyval(line, levels)) / spreads
    found = np.clip(np.polyval(line, level), spreads.min() / 10, None)
    return np.log(found), np.sum(misses**2) / (len(levels) - 2) * _leverage(levels, level)


def whole_spreads(values: np.ndarray) -> Iterator[tuple[int, float, float]]:
    """Yield each node that starts late or stops early, with the spread that it would have had over
    all the steps, and the variance of its logarithm.

    While it was seen, it had some level and some spread. The nodes that were seen throughout tell
    what each of those implies, and how surely.
    """
    for node, node_values, theirs, throughout in _beside_others(values):
        spreads = np.nanstd(throughout, axis=0)
        estimates = [_by_level(np.nanmean(theirs, axis=0), spreads, node_values.mean())]
        if node_values.std() and (moved := np.nanstd(theirs, axis=0) > 0).any():
            ratios = np.log(spreads[moved] / np.nanstd(theirs[:, moved], axis=0))
            scatter = ratios.var(ddof=1) if len(ratios) > 2 else VARIANCE_UNTOLD
            estimates.append(
                (np.log(node_values.std()) + ratios.mean(), scatter + 1 / len(node_values))
            )
        logs, variances = np.array(estimates).T
        weights = 1 / (variances + LEAST_VARIANCE)
        yield node, np.exp(logs @ weights / weights.sum()), 1 / weights.sum()


def like_variances(levels: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Give each node the variance [N] that others of about its size have, or 0 if none moves.

    What comes from a larger node is scaled down to this one's size, so a unit cannot leak.
    """
    sizes = np.hypot(levels, np.sqrt(variances))
    lenders = np.flatnonzero(variances > 0)
    if not len(lenders):
        return np.zeros(len(levels))
    lenders = lenders[np.argsort(sizes[lenders], kind="stable")]
    count = min(LENDERS, len(lenders))
    first = np.clip(np.searchsorted(sizes[lenders], sizes) - count // 2, 0, len(lenders) - count)
    chosen = lenders[first[:, None] + np.arange(count)]
    ratios = np.where(sizes[:, None] > 0, np.minimum(sizes[:, None] / sizes[chosen], 1), 1)
    return np.median(variances[chosen] * ratios**2, axis=1)


def against_others(
    values: np.ndarray, like: Callable[[np.ndarray, np.ndarray], np.ndarray] = like_variances
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the level and spread [N] that each node would have had with no gaps, and the variance of
    that spread's logarithm.

    Over the steps at which a node was seen, the other nodes' mean and spread differ from those over
    all steps. The node's own are taken to be off by as much.
    """
    seen = ~np.isnan(values)
    means = np.nanmean(values, axis=0)
    spreads = np.nanstd(values, axis=0)
    counts = seen.sum(axis=0)
    level = means
    spread = spreads
    moving = seen & (spreads > 0)
    others = moving.sum(axis=1, keepdims=True) - moving
    trust = counts / (counts + FEW_STEPS * (1 - seen.mean(axis=0)))

    def moments(powers: list[np.ndarray], steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, second = (
            np.sum(x * steps, axis=0) / np.maximum(steps.sum(axis=0), 1) for x in powers
        )
        return first, np.sqrt(np.maximum(second - first**2, 0))

    for _ in range(3):  # the others have gaps too
        scores = np.where(moving, (values - level) / np.where(spread > 0, spread, 1), 0.0)
        powers = [
            (x.sum(axis=1, keepdims=True) - x) / np.maximum(others, 1) for x in (scores, scores**2)
        ]
        then, narrow = moments(powers, seen & (others > 0))
        always, wide = moments(powers, others > 0)
        told = (narrow > 1e-6) & (wide > 1e-6)
        ratio, shift = (
            np.divide(x, wide, out=np.full(len(x), blank), where=told)
            for x, blank in ((narrow, 1.0), (then - always, 0.0))
        )
        spread = np.sqrt(trust * (spreads / ratio) ** 2 + (1 - trust) * like(level, spread**2))
        level = means - shift * spread
    return level, spread, np.clip(1 - ratio**2, 0, 1) / counts


def _narrowing(seen: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Give the log spread [N, M] of the `scores` [T, M] over the steps at which each node was
    `seen` [T, N], or NaN where they do not move.
    """
    steps = seen.T.astype(float)
    counts = np.maximum(steps @ ~np.isnan(scores), 1)
    known = np.nan_to_num(scores)
    variances = steps @ known**2 / counts - (steps @ known / counts) ** 2
    return np.log(np.where(variances > 1e-12, variances, np.nan)) / 2


def _doubt(narrowing: np.ndarray, their_means: np.ndarray, mean: float) -> float:
    """Give the variance of a log spread that is read from some steps alone, by how far the other
    nodes' `narrowing` over those steps disagrees. It grows for a node that is unlike them all.
    """
    narrowing = narrowing[~np.isnan(narrowing)]
    if len(narrowing) < 3 or not their_means.var():
        return VARIANCE_UNTOLD
    scatter = narrowing.var(ddof=1)
    return min(scatter * _leverage(their_means, mean), max(scatter, VARIANCE_UNTOLD))


def with_sizes_of_others(
    values: np.ndarray, levels: np.ndarray, spreads: np.ndarray, uncertainty: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Improve the results of `against_others` by the spread that others of each node's size have.

    Where a gap hides most of a node's variance, its spread was read from noise, which need not grow
    with its size as the hidden part does. Its mean also tells its spread. The two estimates are
    weighed by their variances, and the second counts for less the more it contradicts the first.
    """
    seen = ~np.isnan(values)
    means = np.nanmean(values, axis=0)
    hidden_shares = uncertainty * seen.sum(axis=0)  # of each node's variance
    moving = np.flatnonzero(np.fmax.reduce(values) > np.fmin.reduce(values))
    if len(moving) < 2:
        return levels, spreads, uncertainty
    compared = moving[:: max(1, len(moving) // MOST_COMPARED)]
    narrowing = _narrowing(seen, (values[:, compared] - levels[compared]) / spreads[compared])

    new_levels = levels.copy()
    new_spreads = spreads.copy()
    new_uncertainty = uncertainty.copy()
    for node in moving[uncertainty[moving] > 0]:
        is_other = compared != node
        others = compared[is_other]
        shift = (means[node] - levels[node]) / spreads[node]
        their_means = levels[others] + shift * spreads[others]

        doubt = _doubt(narrowing[node, is_other], their_means, means[node])
        own_variance = uncertainty[node] + hidden_shares[node] ** 2 * doubt
        implied, implied_variance = _by_level(their_means, spreads[others], means[node])
        implied_variance += LEAST_SCATTER
        difference = implied - np.log(spreads[node])
        surprise = difference**2 / (implied_variance + own_variance)
        implied_variance *= 1 + surprise / TAIL_DEGREES

        weight = own_variance / (own_variance + implied_variance)
        new_spreads[node] *= np.exp(weight * difference)
        new_levels[node] = means[node] - shift * new_spreads[node]
        new_uncertainty[node] = max(uncertainty[node], (1 - weight) * own_variance)
    return new_levels, new_spreads, new_uncertainty


def kriged(values: np.ndarray, seen: np.ndarray, graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Give `values` [N] with those not `seen` predicted from their neighbours', and the variance
    that adds.
    """
    spectrum = graph.with_common_mode_cheaply.spectrum
    known = values[seen]
    covariance = (spectrum.vectors * nearness(REACH, spectrum.values, np)) @ spectrum.vectors.T
    if not graph.edge_count:
        covariance = np.zeros_like(covariance)
    covariance = 1 + covariance + NUGGET * np.eye(len(values))
    weights = np.linalg.solve(covariance[seen][:, seen], covariance[seen])
    guesses = np.clip(known.mean() + (known - known.mean()) @ weights, known.min(), known.max())
    left = covariance.diagonal() - np.sum(weights * covariance[seen], axis=0)
    unit = (
        (known - known.mean())
        @ np.linalg.solve(covariance[seen][:, seen], known - known.mean())
        / (len(known) - 1)
    )
    return np.where(seen, values, guesses), ~seen * unit * np.maximum(left, 0)
