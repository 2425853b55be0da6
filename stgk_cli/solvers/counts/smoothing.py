"""The log rates given all counts, earlier and later: Durbin and Koopman's smoother on the sites."""

import numpy as np

from stgk_cli.solvers.counts.filtering import forward
from stgk_cli.solvers.counts.sites import Site
from stgk_cli.solvers.draws import square_root
from stgk_cli.solvers.kalman.chain import Chain, cavity, smooth

PASSES = 2  # that set each site again, in the light of later counts


def converged_sites(chain: Chain, y: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the converged sites' noise and their value about the offsets, [T, N], with NaN where
    there is no count.
    """
    noise, values = np.full((2, *y.shape), np.nan)
    seen = ~np.isnan(y)
    for step, _ in forward(chain, y, size):
        for site, _ in step.sweeps[-1:]:
            noise[step.t, step.seen] = site.noise
            values[step.t, step.seen] = site.value
    for _ in range(PASSES):
        *_, solved, diagonals = smooth(chain, noise, (values - chain.offsets)[..., None])
        site = Site(
            y[seen], *cavity(values[seen], noise[seen], solved[seen, 0], diagonals[seen]), size
        )
        noise[seen] = site.noise
        values[seen] = site.value
    return noise, values - chain.offsets


def draw(
    chain: Chain, y: np.ndarray, size: float, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw f [count, T, N] by Matheron's rule."""
    noise, values = converged_sites(chain, y, size)
    roots = [square_root(x) for x in chain.shocks]
    state = np.zeros((len(chain.moves[0]), count))
    prior = []
    for t, entry in enumerate(chain.step_index):
        state = chain.move(t, state) + roots[entry] @ rng.standard_normal(state.shape)
        prior.append(chain.see(t, state))
    noisy = prior + np.sqrt(noise)[..., None] * rng.standard_normal((*y.shape, count))
    return chain.offsets + (prior + smooth(chain, noise, values[..., None] - noisy)[0]).transpose(
        2, 0, 1
    )
