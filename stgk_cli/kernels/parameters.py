"""The kinds of kernel parameter: where each starts, and how far a fit may take it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from stgk_cli.errors import InputError


@dataclass(frozen=True)
class Scales:
    """Rough sizes, from the training cells and the graph."""

    timescale: float  # over which values decorrelate, in steps
    eigenvalue: float  # the Laplacian's mean one
    extent: float = 1.0  # the coordinates' spread, in their own units
    span: float = 1.0  # of the training times, in steps
    distance: float = 1.0  # over which values may decorrelate


@dataclass(frozen=True)
class Parameter:
    start: Callable[[Scales, Mapping[str, Any]], Any]  # also sees the parameters listed before it
    bounds: tuple[float, float] = (1e-6, 1e6)
    relative: bool = True  # the bounds are multiples of the start from the data
    amplitude: bool = False  # the start is then scaled to match the data's variance
    stays_if_given: bool = False  # unless `kernel.learn` names it
    learnable: bool = True
    ceiling: float = math.inf  # caps the start and the upper bound
    valid: tuple[float, float] = (0.0, math.inf)  # above the first, up to the second
    unit: Callable[[Scales], float] | None = None  # if given, the bounds are multiples of this

    def require_valid(self, name: str, value: float) -> None:
        low, high = self.valid
        if not (math.isfinite(value) and low < value <= high):
            most = f" and at most {high:g}" if math.isfinite(high) else ""
            least = f" above {low:g}" if math.isfinite(low) else ""
            raise InputError(
                f"kernel.{name}={value:g} is impossible: it must be a finite number{least}{most}."
            )


def constant(value: Any) -> Callable[[Scales, Mapping[str, Any]], Any]:
    return lambda scales, p: value


def reach(nu: float | None = None) -> Parameter:
    """A κ. It starts where the shift 2ν/κ² is half the mean eigenvalue."""
    return Parameter(
        lambda scales, p: math.sqrt(4 * (nu or p["nu"]) / scales.eigenvalue),
        bounds=(1e-3, 1e3),
        stays_if_given=True,
    )


def slope(axis: str, most: float = 2.0) -> Parameter:
    """A change per unit of x, y or t. It starts at none, and across the data stays moderate."""
    return Parameter(
        constant(0.0),
        (-most, most),
        valid=(-math.inf, math.inf),
        unit=lambda scales: 2 / scales.span if axis == "t" else 1 / scales.extent,
    )


def stretched(kind: Parameter) -> Parameter:
    """Static data has no time scale to vary between starts, so its multiples vary this instead."""
    return replace(kind, start=lambda scales, p: scales.timescale * kind.start(scales, p))


def _typical_fractional(scales: Scales, p: Mapping[str, Any]) -> float:
    return (2 * p["nu"] / p["kappa"] ** 2 + scales.eigenvalue) ** (p["nu"] / 2)


AMPLITUDE = Parameter(constant(1.0), amplitude=True)
SMOOTHNESS = Parameter(constant(1.5), (0.05, 30.0), relative=False, stays_if_given=True)
DIFFUSIVITY = Parameter(lambda scales, p: 1 / (scales.timescale * _typical_fractional(scales, p)))
WAVE_SPEED = Parameter(
    lambda scales, p: 1 / (scales.timescale * math.sqrt(_typical_fractional(scales, p))),
    bounds=(1e-4, 1e4),
)
DURATION = Parameter(lambda scales, p: scales.timescale, bounds=(1e-3, 1e5))
DISTANCE = Parameter(lambda scales, p: scales.distance, bounds=(1e-3, 1e4))
PERIOD = Parameter(lambda scales, p: p["period"], bounds=(0.5, 2.0), stays_if_given=True)
# Below 0.2 the harmonics of the state-space form no longer reach 1e-10.
PERIODIC_WIDTH = Parameter(constant(1.0), (0.2, 100.0), relative=False, valid=(0.1999, math.inf))


def signed_unit(low: Any, high: Any) -> Any:
    """The step in a parameter of either sign that optimisers treat like a factor of e."""
    return (high - low) / 4
