"""Initial values and bounds for a fit, from a window's training cells alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from stgk_cli.models.gp.parameters import Scales
from stgk_cli.models.gp.plan import KernelPlan
from stgk_cli.models.gp.search import Values
from stgk_cli.runtime.lazy import imported
from stgk_cli.settings import Record

NOISE_BOUNDS = (1e-6, 1e2)


@dataclass
class InitialValues:
    """Guesses where to begin a fit of centred `values` [T, N] at `times`. `noise` is the noise
    variance, if the config gives one.
    """

    plan: KernelPlan
    kernel: Any
    times: np.ndarray
    values: np.ndarray
    noise: float | None
    noise_shape: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        self.variance = float(np.nanmean(self.values**2)) or 1.0
        graph = self.kernel.graph
        span = float(np.ptp(self.times) + graph.places[:, 2].max()) or 1.0
        extent = graph.extent
        self.scales = Scales(
            self._timescale(), graph.mean_eigenvalue, extent, span, extent / 2, self.variance
        )

    def _timescale(self) -> float:
        """Find the decay time that the correlation between consecutive times implies."""
        products = self.values[1:] * self.values[:-1]
        if np.isnan(products).all():
            return 2.0
        correlation = np.clip(np.nanmean(products) / self.variance, 0.3, 0.98)
        return float(-1 / np.log(correlation))

    def candidates(self) -> list[Values]:
        """List the initial values to try: the plain guess, then other scales and less noise."""
        distinct: dict[bytes, Values] = {}
        for in_time, in_space in product(self.plan.spec.timescales, self.plan.spec.distances):
            timescale = self.scales.timescale * in_time
            distance = self.scales.distance * in_space
            scales = replace(self.scales, timescale=timescale, distance=distance)
            kernel_values = self._guess(scales, self.plan.given)
            for share in self.plan.spec.noise_shares:
                noise = np.full(self.noise_shape, self.noise or share * self.variance)
                values = kernel_values | {"noise": noise}
                distinct.setdefault(b"".join(x.tobytes() for x in values.values()), values)
        return list(distinct.values())

    def bounds(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Give the bounds of the learned parameters and the noise, stretched to take in any value
        that the config gives.
        """
        guess = self._guess(self.scales, self.plan.given)
        bounds = {}
        for name in self.plan.learn:
            kind = self.plan.spec.parameters[name]
            unit = guess[name] if kind.relative else 1.0
            if kind.unit:
                unit = kind.unit(self.scales)
            low, high = (limit * unit for limit in kind.bounds)
            high = np.minimum(high, kind.ceiling)
            bounds[name] = (np.minimum(low, guess[name]), np.maximum(high, guess[name]))
        floor, ceiling = (limit * self.variance for limit in NOISE_BOUNDS)
        noise = self.noise or self.variance
        return bounds | {"noise": (np.minimum(floor, noise), np.maximum(ceiling, noise))}

    def _guess(self, scales: Scales, given: Record) -> Values:
        """Give each parameter its initial value by its rule, with the amplitudes
        sharing the variance.
        """
        parameters = self.plan.spec.parameters
        values: Values = {}
        for name, kind in parameters.items():
            start = (
                given[name]
                if name in given
                else np.minimum(kind.start(scales, values), kind.ceiling)
            )
            values[name] = np.array(start, dtype=float)
        amplitudes = self.plan.spec.amplitudes
        silent = values | {name: 0 * values[name] for name in amplitudes}
        for name in (name for name in amplitudes if name not in given):
            prior = self._prior_variance(silent | {name: values[name]})
            if np.isfinite(prior) and prior > 0:
                share = (1 - self.plan.spec.noise_shares[0]) / len(amplitudes)
                values[name] = np.array(values[name] * np.sqrt(share * self.variance / prior))
        return values

    def _prior_variance(self, values: Values) -> float:
        if self.plan.spec.unit_variance:  # known without the eigenvectors, which may be too many
            return float(values[self.plan.spec.amplitudes[0]] ** 2)
        as_tensors = imported("kernels.base:as_tensors")
        return float(np.mean(self.kernel.variance(as_tensors(values), *self.probes)))

    @cached_property
    def probes(self) -> tuple[Any, Any]:
        """The kernel's arrays, and some rows from all over the window."""
        as_tensors = imported("kernels.base:as_tensors")
        nodes = np.linspace(0, self.values.shape[1] - 1, min(self.values.shape[1], 64)).round()
        rows = list(product(nodes, np.quantile(self.times, [0.2, 0.5, 0.8])))
        return as_tensors(self.kernel.space), as_tensors({"rows": rows})["rows"]
