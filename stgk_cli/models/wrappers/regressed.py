"""`dataset.covariates` for a Gaussian process: their coefficients by generalised least squares."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.base import Fit
from stgk_cli.models.covariates import independent, intervals, left_out, once_known
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.continuous import Z_95, rescaled
from stgk_cli.models.wrappers.base import Wrapper

POWERS = (0.0, 0.25, 0.5, 0.75, 1.0)
FITS = 2  # of the kernel, each to what the coefficients before it leave


@dataclass
class Regressed(Wrapper):
    """Where each node has a level of its own, that would absorb a covariate that is
    constant in time, so such a one is fitted to the levels, by ordinary least squares."""

    mean: str  # of the process

    @property
    def levelled(self) -> bool:
        return self.mean in ("node", "auto", "spde")

    def forward(self, panel: Panel) -> Panel:
        """Take the covariates' effects off, starting from ordinary least squares."""
        assert panel.covariates, "resolving makes sure of them"
        self.panel = once_known(panel)
        self.side = panel.covariates
        self.x = self.side.at(panel.steps)
        self.observed = self.panel.observed
        self.centre = self.x[self.observed].mean(axis=0)
        self.sizes = np.linalg.norm(self.x[self.observed], axis=0)
        self.x = self.x - self.centre
        self.gains = self.node_gains()
        self.x = self.x * self.gains
        x, y = (self._about_levels(x) for x in (self.x, self.panel.values[..., None]))
        self.kept = independent(x, self.sizes)
        self.slopes = np.zeros(len(self.centre))
        scaled = x[:, self.kept] / self.sizes[self.kept]
        self.slopes[self.kept] = np.linalg.lstsq(scaled, y[:, 0], None)[0] / self.sizes[self.kept]
        return self._rest()

    def node_gains(self) -> np.ndarray:
        """Give each covariate's effect at each node [N, P], over that at a node of the mean level.

        It grows with a power of the node's level: 0 if it is additive, and 1 if it is in
        proportion. The power is the one that best explains the changes from step to step.
        """
        y = self.panel.values
        gains = np.ones(self.x.shape[1:])
        levels = self._node_means(y[..., None])[:, 0]
        seen = self.observed.any(axis=0)
        changes = np.diff(y, axis=0)
        if levels.min() < 0 or not levels.any() or not (known := ~np.isnan(changes)).any():
            return gains
        levels = np.where(seen, levels / levels[seen].mean(), 1.0)
        variances = np.nansum(changes**2, axis=0) / np.maximum(known.sum(axis=0), 1)
        weights = known / np.sqrt(variances + 1e-4 * variances.mean() + 1e-300)
        moves = np.diff(self.x, axis=0) * weights[..., None]
        target = np.nan_to_num(changes) * weights
        grams = np.einsum("tna,tnb->nab", moves, moves)
        products = np.einsum("tna,tn->na", moves, target)

        def deviance(trial: np.ndarray) -> float:
            gram = np.einsum("nab,na,nb->ab", grams, trial, trial)
            product = np.sum(products * trial, axis=0)
            units = np.sqrt(gram.diagonal()) + 1e-100
            explained = (
                product
                / units
                @ np.linalg.pinv(gram / np.outer(units, units), 1e-10)
                @ (product / units)
            )
            return known.sum() * np.log(max(np.sum(target**2) - explained, 1e-300))

        for k in np.flatnonzero(moves.any(axis=(0, 1))):
            trials = [
                np.where(np.arange(gains.shape[1]) == k, levels[:, None] ** x, gains)
                for x in POWERS
            ]
            gains = trials[np.argmin([deviance(x) + 4 * (j > 0) for j, x in enumerate(trials)])]
        return gains

    def _at(self, cells: Cells) -> np.ndarray:
        return (self.side.at_cells(cells.nodes, cells.steps) - self.centre) * self.gains[
            cells.nodes
        ]

    def _node_means(self, values: np.ndarray) -> np.ndarray:
        totals = np.where(self.observed[..., None], values, 0.0).sum(axis=0)
        return totals / np.maximum(self.observed.sum(axis=0), 1)[:, None]

    def _about_levels(self, values: np.ndarray) -> np.ndarray:
        return (values - self._node_means(values) * self.levelled)[self.observed]

    def _rest(self) -> Panel:
        return replace(self.panel, values=self.panel.values - self.x @ self.slopes)

    def _weigh(self) -> None:
        """Estimate the coefficients by generalised least squares.

        K⁻¹x is what smoothing takes from x, over the noise.
        """
        x = self.x[..., self.kept]
        y = self.panel.values[self.observed]
        noise = self.inner.noise_variances()[np.nonzero(self.observed)[1]]
        solved = [
            (covariate[self.observed] - self.inner.explain(covariate)) / noise
            for covariate in x.transpose(2, 0, 1)
        ]
        weights = np.reshape(solved, (len(self.kept), len(y)))
        self.covariance = np.linalg.inv(weights @ self._about_levels(x))
        about = self._about_levels(
            self.panel.values[..., None] - np.mean(y) * (self.mean != "zero")
        )
        self.slopes[self.kept] = self.covariance @ weights @ about[:, 0]

    def _between_nodes(self) -> tuple[list[int], np.ndarray]:
        """Find the covariates that only the levels can tell about, and their intervals' reach."""
        seen = self.observed.any(axis=0)
        steady = np.flatnonzero(
            np.linalg.norm(self._about_levels(self.x), axis=0) <= 1e-7 * self.sizes
        )
        x, y = (
            self._node_means(v)[seen] for v in (self.x[..., steady], self._rest().values[..., None])
        )
        sizes = np.linalg.norm(x + self.centre[steady], axis=0)
        kept = independent(x - x.mean(axis=0), sizes)[: max(0, seen.sum() - 2) * self.levelled]
        x = (x - x.mean(axis=0))[:, kept]
        y = y[:, 0] - y.mean()
        degrees = max(1, seen.sum() - len(kept) - 1)
        inverse = np.linalg.inv(x.T @ x)
        self.slopes[steady[kept]] = slopes = inverse @ x.T @ y
        sd = np.sqrt(inverse.diagonal() * np.sum((y - x @ slopes) ** 2) / degrees)
        return steady[kept].tolist(), stdtrit(degrees, 0.975) * sd

    def _finish(self, fit: Fit) -> Fit:
        self._weigh()
        steady, reach = self._between_nodes()
        kept = self.kept + steady
        reach = np.append(Z_95 * np.sqrt(self.covariance.diagonal()), reach)
        log_likelihood = self.inner.condition(self._rest(), fit).log_marginal_likelihood
        return replace(
            fit,
            log_marginal_likelihood=log_likelihood,
            coefficients=intervals([self.side.names[k] for k in kept], self.slopes[kept], reach),
            flags=fit.flags + left_out(self.side.names, kept),
        )

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        fit = self.inner.fit(self.forward(panel), earlier)
        for _ in range(FITS - 1 if self.kept else 0):
            self._weigh()
            fit = self.inner.fit(self._rest(), fit)
        self.settle(panel, fit)
        return self._finish(fit)

    def settle(self, panel: Panel, fit: Fit) -> None:
        """Set out as `condition` does, so that saved parameters give the same forecast."""
        self.inner.condition(self.forward(panel), fit)

    def condition(self, panel: Panel, fit: Fit) -> Fit:
        return self._finish(self.inner.condition(self.forward(panel), fit))

    def frozen(self, panel: Panel) -> Panel:
        self.panel = once_known(panel)
        self.x = (self.side.at(panel.steps) - self.centre) * self.gains
        return self._rest()

    def predict(self, cells: Cells) -> Predictive:
        x = self._at(cells)
        if np.isfinite(cells.origin):  # frozen coefficients are taken as known
            return rescaled(self.inner.predict(cells), x @ self.slopes, 1.0)
        new = [x[:, k] - self.inner.explain(self.x[..., k], cells) for k in self.kept]
        unlike = np.reshape(new, (len(self.kept), len(cells)))
        added_variance = np.sum(unlike * (self.covariance @ unlike), axis=0)
        return rescaled(self.inner.predict(cells), x @ self.slopes, 1.0, added_variance)

    def restore(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return values + ((self.side.at(steps) - self.centre) * self.gains) @ self.slopes

    def driven(self, values: np.ndarray, cells: Cells, sign: int = 1) -> np.ndarray:
        return values + sign * self._at(cells) @ self.slopes
