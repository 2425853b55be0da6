"""The pass forward through the counts, and back for the gradient of their log probabilities.

`d_x` is the gradient in x.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stgk_cli.solvers.counts.sites import Site
from stgk_cli.solvers.kalman.chain import Chain, State, Weighing, cavity

SWEEPS = 2
FIRST_SWEEPS = 6  # at first the nodes share a wide prior, and parallel sweeps overshoot


@dataclass
class Step:
    """What the forward pass keeps of one time, for the gradient."""

    t: int
    seen: Any  # the nodes with a count
    earlier_mean: np.ndarray
    half: np.ndarray  # P Aᵀ
    sweeps: list[tuple[Site, Weighing]] = field(default_factory=list)
    whitened_cross: Any = None


def forward(
    chain: Chain, y: np.ndarray, size: float, state: State | None = None
) -> Iterator[tuple[Step, State]]:
    """Give each time's record, and the state after it. A missing count has no site."""
    fresh = state is None
    state = state or chain.rest()
    for t, counts in enumerate(y):
        seen = np.flatnonzero(~np.isnan(counts))
        ahead, half = chain.advance(t, state)
        step = Step(t, seen, state.mean, half)
        state = ahead
        if len(seen):
            mean, cross, prior = chain.marginals(t, state)
            if len(seen) < len(counts):
                mean = mean[seen]
                cross = cross[seen]
                prior = prior[np.ix_(seen, seen)]
            belief = mean, prior.diagonal().copy()
            for _ in range(FIRST_SWEEPS if fresh else SWEEPS):
                site = Site(counts[seen], *belief, size)
                weighing = Weighing(prior, site.noise, site.value - mean)
                belief = cavity(site.value, site.noise, weighing.solved, weighing.diagonal)
                step.sweeps.append((site, weighing))
            step.whitened_cross = z = weighing.whitener @ cross
            state = State(state.mean + weighing.whitened @ z, state.covariance - z.T @ z)
            fresh = False
        yield step, state


def _through_sweeps(
    step: Step, d_value: np.ndarray, d_prior: np.ndarray, weight: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Carry the last weighing's gradients back to f's prior mean and covariance, and
    to the size.
    """
    d_mean = -d_value
    d_noise = d_prior.diagonal().copy()
    d_size = 0.0
    for (site, _), (_, weighing) in zip(step.sweeps[:0:-1], step.sweeps[-2::-1], strict=True):
        by_mean, by_variance, by_size = site.pull_back(0.0, d_value, d_noise)
        inverse = weighing.whitener.T @ weighing.whitener
        diagonal = weighing.diagonal
        d_misses = -inverse @ (by_mean / diagonal)
        d_matrix = (inverse * ((by_variance - by_mean * weighing.solved) / diagonal**2)) @ inverse
        d_matrix -= np.outer(d_misses, weighing.solved)
        d_value = by_mean + d_misses
        d_noise = d_matrix.diagonal() - by_variance
        d_mean = d_mean - d_misses
        d_prior = d_prior + d_matrix
        d_size = d_size + by_size
    by_mean, by_variance, by_size = step.sweeps[0][0].pull_back(weight, d_value, d_noise)
    return d_mean + by_mean, (d_prior + d_prior.T) / 2 + np.diag(by_variance), d_size + by_size


def backward(
    chain: Chain, steps: Sequence[Step], weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Give the slopes in `moves`, `shocks` and the size of the log masses, summed with `weights`
    [T].
    """
    d_moves = np.zeros_like(chain.moves)
    d_shocks = np.zeros_like(chain.shocks)
    d_size = 0.0
    d_mean, d_covariance = chain.rest()
    nodes = len(chain.observation)
    patterns = [np.nonzero(move) for move in chain.moves]
    for step in reversed(steps):
        t = step.t
        entry = chain.step_index[step.t]
        if step.sweeps:
            weighing = step.sweeps[-1][1]
            seen = step.seen
            gain = weighing.whitener.T @ step.whitened_cross
            d_misses = gain @ d_mean
            pulled = gain @ d_covariance
            d_prior = pulled @ gain.T - np.outer(d_misses, weighing.solved)
            own_mean, own_prior, own_size = _through_sweeps(step, d_misses, d_prior, weights[t])
            by_mean = np.zeros(nodes)
            by_prior = np.zeros((nodes, nodes))
            by_mean[seen] = own_mean
            by_prior[np.ix_(seen, seen)] = own_prior
            half_cross = np.ascontiguousarray(chain.see_back(t, by_prior / 2).T)
            half_cross[seen] += np.outer(weighing.solved / 2, d_mean) - pulled
            lost = chain.see_back(t, half_cross)
            d_covariance += lost
            d_covariance += lost.T
            d_mean = d_mean + chain.see_back(t, by_mean)
            d_size = d_size + own_size
        d_shocks[entry] += d_covariance
        rows, columns = patterns[entry]
        if len(rows) > 4 * len(d_mean):
            spread = (d_covariance @ step.half.T)[rows, columns]
        else:
            spread = np.einsum("ij,ij->i", d_covariance[rows], step.half[columns])
        d_moves[entry, rows, columns] += 2 * spread + d_mean[rows] * step.earlier_mean[columns]
        d_mean = chain.move_back(t, d_mean)
        d_covariance = chain.move_back(t, chain.move_back(t, d_covariance).T)
    return d_moves, d_shocks, d_size
