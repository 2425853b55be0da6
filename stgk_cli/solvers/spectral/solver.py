"""Any pattern of gaps, by Whittle's likelihood on a grid that a posterior draw completes.

Missing steps are appended and the ends are joined, so that each mode is diagonal in frequency.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from stgk_cli.kernels.autocovariance import autocovariance_of
from stgk_cli.solvers.base import LOG_2PI, Solver, Values
from stgk_cli.solvers.spectral.arrays import NumPyArrays, TensorFlowArrays
from stgk_cli.solvers.spectral.links import learn_links, learn_volatility, nearness_classes
from stgk_cli.solvers.spectral.precision import Field, Links, Precision
from stgk_cli.solvers.spectral.rhythms import Kinds, learn_gains, phase_means, whole_periods

PADDING = 24
LINK_ROUNDS = 4
VOLATILITY_ROUNDS = 2
# With own spectra: the rounds that learn only gains, then links too, and then volatility too.
GAIN_ROUNDS = 2
GAIN_AND_LINK_ROUNDS = 2
FULL_ROUNDS = 3
DRAW_TOLERANCE = 0.1
MEAN_TOLERANCES = (0.002, 0.01)  # on small grids, and on large ones
TOLERANCE_PER_CELL = 2e-8
MOST_DOUBLED = 100_000  # cells
CELLS_FOR_DRAWS = 1_000_000
FEWEST_DRAWS = 6
MOST_DRAWS = 48


def _best_length(lengths: np.ndarray, factor: int, steps: int, periods: Sequence[float]) -> int:
    slow = np.array([fft.next_fast_len(x) != x for x in (lengths // factor).tolist()])
    misfit = sum(np.abs(np.sin(np.pi * lengths / x)) for x in periods if x < steps)
    return int(lengths[np.argmin(misfit + slow * min(0.1 + steps / 5000, 3) + lengths / steps)])


def circle_length(steps: int, periods: Sequence[float]) -> int:
    """Choose an even length that is quick to transform, and at which the seasons join up."""
    lengths = 2 * np.arange((steps + PADDING + 1) // 2, (steps + PADDING) * 2 // 3 + PADDING)
    return _best_length(lengths, 1, steps, periods)


def periodic_length(steps: int, cycle: int, periods: Sequence[float]) -> int:
    """Choose it among the multiples of a `cycle`, whose harmonics are then frequencies."""
    cycle *= 1 + cycle % 2
    fewest = -(-(steps + PADDING) // cycle)
    return _best_length(cycle * np.arange(fewest, fewest * 4 // 3 + 2), cycle, steps, periods)


class SpectralSolver(Solver):
    """Grids are [N, L], with time last. Only the final mean needs double precision."""

    surrogate = True

    def __init__(
        self,
        kernel: Any,
        times: np.ndarray,
        values: np.ndarray,
        mean: str,
        seed: int = 0,
        periods: Sequence[float] = (),
        links: bool = False,
        volatility: bool = False,
        tensorflow: bool = False,
        own_spectra: bool = False,
        rhythms: Sequence[float] = (),
    ) -> None:
        super().__init__(autocovariance_of(kernel), times, values, mean)
        self.seed = seed
        self.links = links
        self.volatility = volatility
        self.own_spectra = own_spectra
        self.learns = links or volatility or own_spectra
        self.arrays = TensorFlowArrays if tensorflow else NumPyArrays
        self.columns = np.rint(times - times[0]).astype(int)
        # A lasting season ties the circle's ends together, unless they are as far apart both ways.
        self.doubled = bool(periods) and not self.learns and values.size <= MOST_DOUBLED
        self.length = circle_length((self.columns[-1] + 1) * (1 + self.doubled), periods)
        self.cycles = whole_periods(rhythms, self.columns[-1] + 1) if own_spectra else []
        if self.cycles:
            self.length = periodic_length(self.columns[-1] + 1, self.cycles[-1], periods)
        self.kinds = Kinds.of(self._grid(values), self.cycles) if own_spectra else None

        self.missing = np.isnan(self._grid(values))
        self.unseen = self.missing.all(axis=1)
        self.vectors = kernel.graph.spectrum.vectors
        self.drawn = self._rough(values)
        self.learned: Links = ()

    def _grid(self, values: np.ndarray) -> np.ndarray:
        grid = np.full((values.shape[1], self.length), np.nan)
        grid[:, self.columns] = values.T
        return grid

    def _rough(self, values: np.ndarray) -> np.ndarray:
        """Fill the gaps with what is usual then, plus straight lines through what that leaves."""
        grid = np.where(self.missing, np.nan, self._grid(values))
        usual = phase_means(grid, self.cycles)

        common = pd.DataFrame((grid - usual).T).mean(axis=1).interpolate(limit_direction="both")
        usual += common.to_numpy()
        rest = pd.DataFrame((grid - usual).T).interpolate(limit_direction="both").fillna(0)
        return usual + rest.to_numpy().T

    def _normals(self, stream: int) -> np.ndarray:
        return np.random.default_rng([self.seed, stream]).standard_normal(
            self.missing.shape, np.float32
        )

    def _taper(self) -> np.ndarray:
        lags = np.arange(self.length)
        slope = 1 - 2 * lags / self.length
        return np.where(lags, 1 + (np.clip(10 * slope, -1, 1) if self.doubled else slope), 1.0)

    def field(self, p: Values) -> Field:
        """Take each mode's expected periodogram as its spectrum."""
        by_lag = self.kernel.autocovariance(p, slice(None), np.arange(self.length * 1.0))
        return Field(
            self.vectors, np.maximum(fft.rfft(by_lag * self._taper()).real, 0) + p["noise"]
        )

    def precision(self, field: Field, dtype: type = np.float32) -> Precision:
        return Precision(field, self.missing, self.arrays(dtype))

    def _draw(self, field: Field, start: np.ndarray, stream: int) -> np.ndarray:
        precision = self.precision(field)
        return precision.complete(start, DRAW_TOLERANCE, precision.force(self._normals(stream)))

    def _gains(self, field: Field, waves: np.ndarray) -> np.ndarray:
        """Learn the gains from the transform [N, F] of a completed grid."""
        assert self.kinds, "only own spectra have any"
        expected = self.vectors**2 @ field.spectra
        return learn_gains(np.abs(waves) ** 2 / self.length / expected, self.kinds, ~self.unseen)

    def _relative_gains(self, field: Field, waves: np.ndarray) -> np.ndarray:
        """Learn the harmonics, and how the nodes differ. What they share is the kernel's."""
        assert self.kinds, "only own spectra have any"
        gains = self._gains(field, waves)
        broad = self.kinds.broad
        gains[:, broad] /= np.sqrt(np.mean(gains[:, broad] ** 2, axis=0))
        return gains

    def refresh(self, p: Values) -> None:
        """Draw the gaps anew, and take the periodogram that the next steps of the fit will see."""
        field = self.field(p)
        if self.own_spectra:
            field = replace(field, gains=self._relative_gains(field, fft.rfft(self.drawn)))
        self.drawn = self._draw(field, self.drawn, 0)
        waves = fft.rfft(self.drawn)
        if self.own_spectra:
            waves = waves / self._relative_gains(field, waves)
        self.periodogram = np.abs(self.vectors.T @ waves) ** 2 / self.length

    def evaluate(self, p: Values) -> tuple[float, dict[str, np.ndarray]]:
        """Give Whittle's log likelihood of the completed grid, weighted by the share that is
        real."""
        spectra = self.field(p).spectra
        share = 1 - self.missing.mean()
        ratios = self.periodogram / spectra
        terms = np.sum(np.log(spectra) + ratios + LOG_2PI, axis=0)
        slope = fft.irfft((ratios - 1) / spectra, self.length) * (
            self._taper() * self.length * share / 2
        )
        return -share * float(terms.sum() - (terms[0] + terms[-1]) / 2), self.kernel.pull_back(
            p, slice(None), slope
        )

    def _shocks(self, field: Field, drawn: np.ndarray) -> np.ndarray:
        whitening = self.precision(field)
        return np.asarray(whitening.whiten(whitening.xp.array(drawn)))

    def _rounds(self) -> list[tuple[int, bool, bool]]:
        """List each round's random stream, and whether it learns links and volatility."""
        if self.own_spectra:
            learned = [(False, False)] * GAIN_ROUNDS + [(self.links, False)] * GAIN_AND_LINK_ROUNDS
            learned += [(self.links, self.volatility)] * FULL_ROUNDS
            return [(100 + k, *parts) for k, parts in enumerate(learned)]
        rounds = [(100 + k, True, False) for k in range(LINK_ROUNDS) if self.links]
        return rounds + [
            (200 + k, False, True) for k in range(VOLATILITY_ROUNDS) if self.volatility
        ]

    def learn(self, p: Values) -> Field:
        """Learn the gains, the links and the volatility, in rounds with a draw between them.

        Each draw has new random numbers, or the rounds would learn those.
        """
        field = self.field(p)
        drawn = self._rough(self.values)
        seen = (~self.missing).astype(np.float32)
        if self.links:
            counts = (seen @ seen.T).astype(float)
            classes = nearness_classes(self.kernel.graph)
        if self.own_spectra:
            field = replace(field, gains=self._gains(field, fft.rfft(drawn)))
        for stream, links, volatility in self._rounds():
            drawn = self._draw(field, drawn, stream)
            if self.own_spectra:
                field = replace(field, gains=self._gains(field, fft.rfft(drawn)))
            if links:
                shocks = self._shocks(replace(field, links=()), drawn)
                field = replace(field, links=learn_links(shocks, counts, classes, self.kinds))
            if volatility:
                field = replace(
                    field, volatility=learn_volatility(self._shocks(field, drawn), seen)
                )
        return field

    def prior_mean(self, p: Values, times: np.ndarray) -> np.ndarray:
        return np.zeros((len(times), len(self.missing)))

    def _means(self, field: Field, noise: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """Give grids [R, N, L] with the gaps filled, and the known cells less their noise."""
        rough = self.precision(field)
        exact = self.precision(field, np.float64)
        tolerance = np.clip(TOLERANCE_PER_CELL * self.missing.size, *MEAN_TOLERANCES)
        grids = []
        for values in residuals:
            start = self._rough(values)
            unit = np.sqrt(np.nanmean(start**2) / (np.nanmean(self.values**2) or 1.0)) or 1.0
            grid = exact.complete(rough.complete(start / unit, MEAN_TOLERANCES[1]), tolerance)
            grid = np.where(self.missing, grid, self._grid(values) / unit)
            grids.append(
                unit
                * (grid - noise * ~self.missing * np.asarray(exact.times(exact.xp.array(grid))))
            )
        return np.array(grids)

    def _variances(self, field: Field) -> np.ndarray:
        """Estimate each gap's variance.

        Most of a gap's variance is 1/Q there. Draws estimate what the other gaps add.
        """
        precision = self.precision(field)
        excess = np.zeros(self.missing.shape)
        count = int(np.clip(CELLS_FOR_DRAWS // self.missing.size, FEWEST_DRAWS, MOST_DRAWS))
        for stream in range(1, count + 1):
            force = precision.force(self._normals(stream))
            errors = np.array(precision.complete(np.zeros_like(excess), 2 * DRAW_TOLERANCE, force))
            # The model itself says how unsure the level of a node with no values is.
            errors[self.unseen] -= errors[self.unseen].mean(axis=1, keepdims=True)
            excess += self.missing * (errors - np.asarray(force) / precision.diagonal) ** 2 / count
        along, weights = (gaussian_filter1d(x, 2.0) for x in (excess, self.missing * 1.0))
        return 1 / precision.diagonal + along / np.maximum(weights, 1e-9)

    def _columns(self, times: np.ndarray) -> np.ndarray:
        return np.rint(times - self.times[0]).astype(int)

    def mean_at(
        self, p: Values, residuals: np.ndarray, nodes: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        return self._means(self.field(p), p["noise"], residuals)[:, nodes, self._columns(times)]

    def _at_cells(
        self, field: Field, p: Values, residuals: np.ndarray, nodes: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        cells = nodes, self._columns(times)
        means = self._means(field, p["noise"], residuals)[:, *cells]
        return means, self._variances(field)[cells] - p["noise"]

    def condition(
        self, p: Values, residuals: np.ndarray, nodes: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Condition at missing cells. A node with no values has nothing of its own to learn."""
        mean = np.empty((len(residuals), len(nodes)))
        variance = np.empty(len(nodes))
        learning = ~self.unseen[nodes] & self.learns
        if learning.any():
            field = self.learn(p)
            self.learned = field.links
            found = self._at_cells(field, p, residuals, nodes[learning], times[learning])
            mean[:, learning], variance[learning] = found
        if (plain := ~learning).any():
            found = self._at_cells(self.field(p), p, residuals, nodes[plain], times[plain])
            mean[:, plain], variance[plain] = found
        return mean, variance
