"""Boosted trees on what the linear baseline leaves: one ensemble for all nodes and leads."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor

from stgk_cli.data.panel import Panel
from stgk_cli.models.base import Fit
from stgk_cli.models.baselines.linear import Linear, smoothed

MOST_ROWS = 720_000  # to train on, over all leads
HELD_OUT_SHARE = 0.25  # of the latest steps, which stop the boosting and calibrate the intervals
MOST_HELD_OUT_CELLS = 100_000
FEWEST_ROWS = 500  # with fewer, the linear forecast stands as it is
ORIGINS_AT_ONCE = 500
MOVEMENT_RATE = 0.1
TREES = {"max_iter": 200, "max_leaf_nodes": 63, "learning_rate": 0.15, "min_samples_leaf": 100}


@dataclass
class Boosted(Linear):
    """The trees minimise the absolute error in the data's units.

    They never train on the latest steps, since their errors on their own rows are too small to
    calibrate on.
    """

    seed: int = 0

    def _take(self, panel: Panel) -> None:
        super()._take(panel)
        self.to_data = panel.to_data or np.asarray
        last = self.latest_values[:, 0].T
        self.movement = smoothed(np.abs(np.diff(last, axis=0, prepend=last[:1])), MOVEMENT_RATE)

    def _usual(self, lead: int, rows: slice) -> np.ndarray:
        """Give the profile [T, N] that many steps after those origins, in the regression's unit."""
        origins = self.steps[rows]
        if self.profile is None:
            return np.zeros((len(origins), 1))
        return self.profile.at(origins + lead, origins - (lead == 0)) / self.scale

    def _slopes(self, values: np.ndarray) -> np.ndarray:
        """Give how far the data's units move with the regression's, at `values` [..., N]."""
        low, high = (self.to_data(self.centre + self.scale * (values + x)) for x in (-0.1, 0.1))
        return (high - low) / 0.2

    def _features(self, lead: int, rows: slice, forecast: np.ndarray, chosen: Any) -> np.ndarray:
        """Give the trees' inputs [C, F] at the `chosen` cells [T, N] of those origins."""
        inputs = self.inputs(lead, rows)
        last, change = self.latest_values[..., rows].transpose(1, 2, 0)
        now = self._usual(0, rows)
        then = self._usual(lead, rows)
        further = [forecast + then, forecast + then - last - now, forecast, then - now, last + now]
        further += [change, self.trend[rows], self.movement[rows], lead, *self.node_facts]
        targets = self.steps[rows, None] + lead
        if self.profile:
            further += [self.profile.slots(targets) % period for period in self.profile.periods]
        elif self.period:
            further.append(targets % self.period)
        columns = [np.broadcast_to(x, forecast.shape)[chosen].ravel() for x in further]
        known = inputs[chosen].reshape(-1, inputs.shape[-1])
        return np.column_stack([known, *columns])

    @property
    def trend(self) -> np.ndarray:
        """The quick exponential mean less the slower one, [T, N]."""
        quick, slower = (1, 2) if self.profile else (3, 6)
        return self.recent[..., quick] - self.recent[..., slower]

    def _examples(
        self, linear: np.ndarray, start: int, stop: int, most: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Draw cells whose origin and target lie in those rows: inputs, errors and weights."""
        rng = np.random.default_rng([self.seed, start])
        parts = []
        for lead, forecasts in enumerate(linear, start=1):
            rows = slice(start, max(start, stop - lead))
            errors = self.y[lead:][rows] - forecasts[rows]
            chosen = ~np.isnan(errors) & (
                rng.random(errors.shape) * errors.size < most / self.horizon
            )
            weights = self._slopes(forecasts[rows] + self._usual(lead, rows))
            features = self._features(lead, rows, forecasts[rows], chosen)
            parts.append((features, errors[chosen], weights[chosen]))
        features, errors, weights = (np.concatenate(x) for x in zip(*parts, strict=True))
        return features, errors, weights / (weights.sum() or 1.0) * len(weights) + 1e-3

    def learn_more(self, panel: Panel) -> None:
        """Fit the trees to what the regressions leave."""
        count, nodes = self.y.shape
        held_out = min(
            round(HELD_OUT_SHARE * count), max(MOST_HELD_OUT_CELLS // nodes, 4 * self.horizon)
        )
        self.held_out_from = self.steps[count - max(held_out, 1)]
        zero = np.zeros(nodes)
        self.node_facts = [
            self.to_data(self.centre),
            self._slopes(zero),
            self.movement.mean(axis=0),
        ]
        linear = self.regressions()
        features, errors, weights = self._examples(linear, 0, count - held_out, MOST_ROWS)
        late = self._examples(linear, count - held_out, count, MOST_ROWS // 10)
        self.trees = None
        if len(errors) >= FEWEST_ROWS and len(late[1]):
            self.trees = HistGradientBoostingRegressor(
                loss="absolute_error", early_stopping=True, random_state=self.seed, **TREES
            )
            self.trees.fit(
                features, errors, weights, X_val=late[0], y_val=late[1], sample_weight_val=late[2]
            )

    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        fit = super().fit(panel, earlier)
        if self.trees is None:
            fit.flags.append("there is too little data for trees, so this is model=linear")
        return fit

    def from_each(self) -> np.ndarray:
        """Give the forecasts from each origin.

        Only the origins that the trees did not train on are corrected, and the last one.
        """
        if self.forecasts is not None:
            return self.forecasts
        self.forecasts = self.regressions()
        first = min(int(np.searchsorted(self.steps, self.held_out_from)), len(self.steps) - 1)
        for start in range(first, len(self.steps), ORIGINS_AT_ONCE) if self.trees else ():
            rows = slice(start, start + ORIGINS_AT_ONCE)
            for lead, forecasts in enumerate(self.forecasts, start=1):
                features = self._features(lead, rows, forecasts[rows], ...)
                forecasts[rows] += self.trees.predict(features).reshape(forecasts[rows].shape)  # type: ignore[union-attr]
        return self.forecasts
