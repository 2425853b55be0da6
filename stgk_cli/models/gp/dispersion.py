"""`model.intervals=calibrated` for counts: each node's size, from its recent one-step forecasts."""

import numpy as np

from stgk_cli.solvers.counts.sites import Site, log_constant

SHIFTS = np.linspace(-2.5, 1.5, 9)  # of the log size
MEMORY = 0.98
OVERALL_MEMORY = 0.9
SPREAD = 0.6  # of the shifts a priori: that of all nodes, and a node's own about it


class Dispersion:
    """Each node's negative binomial size, as its recent forecasts bear it out."""

    def __init__(self, size: float, nodes: int) -> None:
        self.size = size
        self.own = np.zeros((len(SHIFTS), nodes))
        self.overall = np.zeros(len(SHIFTS))

    def add(self, nodes: np.ndarray, site: Site) -> None:
        scores = np.array(
            [
                Site(site.y, site.belief_mean, site.belief_variance, x).log_mass
                + log_constant(site.y, x)
                for x in self.size * np.exp(SHIFTS)
            ]
        )
        self.own *= MEMORY
        self.own[:, nodes] += scores
        self.overall = OVERALL_MEMORY * self.overall + scores.sum(axis=1)

    def sizes(self) -> np.ndarray:
        if not self.overall.any():
            return np.full(self.own.shape[1], self.size)
        shared = _expected(self.overall[:, None], 0.0)
        return self.size * np.exp(_expected(self.own, shared))


def _expected(scores: np.ndarray, centre: np.ndarray | float) -> np.ndarray:
    logs = scores - ((SHIFTS[:, None] - centre) / SPREAD) ** 2 / 2
    weights = np.exp(logs - logs.max(axis=0))
    return SHIFTS @ weights / weights.sum(axis=0)
