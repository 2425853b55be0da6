"""The pass forward through the counts, and back for the slopes of their log probabilities."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stgk_cli.solvers.counts.chain import Chain, State, Weighing, cavity
from stgk_cli.solvers.counts.sites import Site

SWEEPS, FIRST_SWEEPS = 2, 6  # at first the nodes share a wide prior, and parallel sweeps overshoot


@dataclass
class Step:
    t: int
    seen: Any  # the nodes with a count
    earlier_mean: np.ndarray
    half: np.ndarray  # P Aᵀ
    sweeps: list[tuple[Site, Weighing]] = field(default_factory=list)
    whitened_cross: Any = None


def forward(
    chain: Chain, y: np.ndarray, size: float, state: State | None = None
) -> Iterator[tuple[Step, State]]:
    """Each time's record, and the state after it. A missing count has no site."""
    fresh, state = state is None, state or chain.rest()
    for t, counts in enumerate(y):
        seen = np.flatnonzero(~np.isnan(counts))
        ahead, half = chain.advance(t, state)
        step, state = Step(t, seen, state.mean, half), ahead
        if len(seen):
            mean, cross, prior = chain.marginals(t, state)
            if len(seen) < len(counts):
                mean, cross, prior = mean[seen], cross[seen], prior[np.ix_(seen, seen)]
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
    step: Step, of_value: np.ndarray, of_prior: np.ndarray, weight: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """From the last weighing's slopes to those in f's prior mean and covariance, and the size."""
    of_mean, of_noise, of_size = -of_value, of_prior.diagonal().copy(), 0.0
    for (site, _), (_, weighing) in zip(step.sweeps[:0:-1], step.sweeps[-2::-1], strict=True):
        by_mean, by_variance, by_size = site.pull_back(0.0, of_value, of_noise)
        inverse, diagonal = weighing.whitener.T @ weighing.whitener, weighing.diagonal
        of_misses = -inverse @ (by_mean / diagonal)
        own = (inverse * ((by_variance - by_mean * weighing.solved) / diagonal**2)) @ inverse
        own -= np.outer(of_misses, weighing.solved)
        of_value, of_noise = by_mean + of_misses, own.diagonal() - by_variance
        of_mean, of_prior, of_size = of_mean - of_misses, of_prior + own, of_size + by_size
    by_mean, by_variance, by_size = step.sweeps[0][0].pull_back(weight, of_value, of_noise)
    return of_mean + by_mean, (of_prior + of_prior.T) / 2 + np.diag(by_variance), of_size + by_size


def backward(
    chain: Chain, steps: Sequence[Step], weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The slopes in `moves`, `shocks` and the size of the log masses, summed with `weights` [T]."""
    of_moves, of_shocks, of_size = np.zeros_like(chain.moves), np.zeros_like(chain.shocks), 0.0
    (of_mean, of_covariance), nodes = chain.rest(), len(chain.observation)
    patterns = [np.nonzero(move) for move in chain.moves]
    for step in reversed(steps):
        t, entry = step.t, chain.step_index[step.t]
        if step.sweeps:
            weighing, seen = step.sweeps[-1][1], step.seen
            gain = weighing.whitener.T @ step.whitened_cross
            of_misses, pulled = gain @ of_mean, gain @ of_covariance
            of_prior = pulled @ gain.T - np.outer(of_misses, weighing.solved)
            own_mean, own_prior, own_size = _through_sweeps(step, of_misses, of_prior, weights[t])
            by_mean, by_prior = np.zeros(nodes), np.zeros((nodes, nodes))
            by_mean[seen], by_prior[np.ix_(seen, seen)] = own_mean, own_prior
            half_cross = np.ascontiguousarray(chain.see_back(t, by_prior / 2).T)
            half_cross[seen] += np.outer(weighing.solved / 2, of_mean) - pulled
            lost = chain.see_back(t, half_cross)
            of_covariance += lost
            of_covariance += lost.T
            of_mean, of_size = of_mean + chain.see_back(t, by_mean), of_size + own_size
        of_shocks[entry] += of_covariance
        rows, columns = patterns[entry]
        if len(rows) > 4 * len(of_mean):
            spread = (of_covariance @ step.half.T)[rows, columns]
        else:
            spread = np.einsum("ij,ij->i", of_covariance[rows], step.half[columns])
        of_moves[entry, rows, columns] += 2 * spread + of_mean[rows] * step.earlier_mean[columns]
        of_mean = chain.move_back(t, of_mean)
        of_covariance = chain.move_back(t, chain.move_back(t, of_covariance).T)
    return of_moves, of_shocks, of_size
