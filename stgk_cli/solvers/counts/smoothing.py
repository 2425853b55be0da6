"""The log rates given all counts, earlier and later: Durbin and Koopman's smoother on the sites."""

import numpy as np

from stgk_cli.solvers.counts.chain import Chain, State, Weighing, cavity
from stgk_cli.solvers.counts.filtering import forward
from stgk_cli.solvers.counts.sites import Site
from stgk_cli.solvers.sampling import square_root

PASSES = 2  # that set each site again, in the light of later counts


def smooth(chain: Chain, noise: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """For R sets of sites' `values` [T, N, R] about the offsets, with `noise` [T, N] or NaN.

    Returns f's mean [T, N, R] and variance [T, N], then K⁻¹y and K⁻¹'s diagonal.
    """
    means, solved = np.zeros((2, *values.shape))
    variances, diagonals = np.ones((2, *noise.shape))
    state, history = chain.rest(), []
    state = State(state.mean[:, None] * np.zeros(values.shape[-1]), state.covariance)
    for t, seen in enumerate(~np.isnan(noise)):
        state = chain.advance(t, state)[0]
        means[t], cross = chain.see(t, state.mean), chain.see(t, state.covariance)
        prior, weighing = chain.see(t, cross.T), None
        variances[t] = prior.diagonal()
        if seen.any():
            weighing = Weighing(
                prior[np.ix_(seen, seen)], noise[t, seen], (values[t] - means[t])[seen]
            )
            z = weighing.whitener @ cross[seen]
            state = State(state.mean + z.T @ weighing.whitened, state.covariance - z.T @ z)
        history.append((t, seen, cross, weighing))
    r, n = np.zeros_like(state.mean), np.zeros_like(state.covariance)
    for t, seen, cross, weighing in reversed(history):
        if weighing:
            inverse = np.zeros((len(seen),) * 2)
            inverse[np.ix_(seen, seen)] = weighing.whitener.T @ weighing.whitener
            gain = inverse @ cross
            pulled = gain @ n
            solved[t, seen] = weighing.solved
            solved[t] -= gain @ r
            inverse += pulled @ gain.T
            diagonals[t] = inverse.diagonal()
            lost = chain.see_back(t, chain.see_back(t, inverse / 2).T - pulled)
            r, n = r + chain.see_back(t, solved[t]), n + lost + lost.T
        means[t] += cross @ r
        variances[t] -= np.sum(cross @ n * cross, axis=1)
        r, n = chain.move_back(t, r), chain.move_back(t, chain.move_back(t, n).T)
    return [means, variances, solved, diagonals]


def converged_sites(chain: Chain, y: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Their noise and their value about the offsets, [T, N], NaN where there is no count."""
    (noise, values), seen = np.full((2, *y.shape), np.nan), ~np.isnan(y)
    for step, _ in forward(chain, y, size):
        for site, _ in step.sweeps[-1:]:
            noise[step.t, step.seen], values[step.t, step.seen] = site.noise, site.value
    for _ in range(PASSES):
        *_, solved, diagonals = smooth(chain, noise, (values - chain.offsets)[..., None])
        site = Site(
            y[seen], *cavity(values[seen], noise[seen], solved[seen, 0], diagonals[seen]), size
        )
        noise[seen], values[seen] = site.noise, site.value
    return noise, values - chain.offsets


def draw(
    chain: Chain, y: np.ndarray, size: float, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Of f [count, T, N], by Matheron's rule."""
    noise, values = converged_sites(chain, y, size)
    roots, state, prior = (
        [square_root(x) for x in chain.shocks],
        np.zeros((len(chain.moves[0]), count)),
        [],
    )
    for t, entry in enumerate(chain.step_index):
        state = chain.move(t, state) + roots[entry] @ rng.standard_normal(state.shape)
        prior.append(chain.see(t, state))
    noisy = prior + np.sqrt(noise)[..., None] * rng.standard_normal((*y.shape, count))
    return chain.offsets + (prior + smooth(chain, noise, values[..., None] - noisy)[0]).transpose(
        2, 0, 1
    )
