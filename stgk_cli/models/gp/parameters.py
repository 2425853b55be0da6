"""A kernel's parameters: where each starts, and how far a fit may take it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from stgk_cli.errors import InputError, require_choice
from stgk_cli.settings import Settings

FEWEST_SEASONS = 1.5  # for the rule `seasonal_variance`


@dataclass(frozen=True)
class Scales:
    """Rough sizes, from the training cells and the graph."""

    timescale: float  # over which values decorrelate, in steps
    eigenvalue: float  # the Laplacian's mean one
    extent: float = 1.0  # the coordinates' spread, in their own units
    span: float = 1.0  # of the training times, in steps
    distance: float = 1.0  # over which values may decorrelate
    variance: float = 1.0  # of the centred values


@dataclass(frozen=True)
class Parameter:
    start: Callable[[Scales, Settings], Any]  # also sees the parameters listed before it
    bounds: tuple[float, float] = (1e-6, 1e6)
    relative: bool = True  # the bounds are multiples of the start from the data
    amplitude: bool = False  # the start is then scaled to match the data's variance
    stays_if_given: bool = False  # unless `kernel.learn` names it
    stays: bool = False  # even if not given
    learnable: bool = True
    ceiling: float = math.inf  # caps the start and the upper bound
    valid: tuple[float, float] = (0.0, math.inf)  # above the first, up to the second
    unit: Callable[[Scales], float] | None = None  # if given, the bounds are multiples of this
    absent: float | None = None  # its value in runs and parameters stored without it

    def require_valid(self, name: str, value: float) -> None:
        low, high = self.valid
        if not (math.isfinite(value) and low < value <= high) and value != self.absent:
            most = f" and at most {high:g}" if math.isfinite(high) else ""
            least = f" above {low:g}" if math.isfinite(low) else ""
            raise InputError(
                f"kernel.{name}={value:g} is impossible: it must be a finite number{least}{most}."
            )


def constant(value: Any) -> Callable[[Scales, Settings], Any]:
    return lambda scales, p: value


def _reach(scales: Scales, p: Settings) -> float:
    """A κ starts where the shift 2ν/κ² is half the mean eigenvalue."""
    return math.sqrt(4 * p["nu"] / scales.eigenvalue)


def _seasonal_variance(scales: Scales, p: Settings) -> float:
    """Until a season has begun to repeat, it would only fit the trend and then echo it."""
    return scales.variance * (1.0 if scales.span + 1 >= FEWEST_SEASONS * p["period"] else 1e-14)


def _typical_fractional(scales: Scales, p: Settings) -> float:
    return (2 * p["nu"] / p["kappa"] ** 2 + scales.eigenvalue) ** (p["nu"] / 2)


RULES: dict[str, Callable[[Scales, Settings], Any]] = {
    "amplitude": constant(1.0),
    "variance": lambda scales, p: scales.variance,
    "seasonal_variance": _seasonal_variance,
    # Until most of a period has been seen, a large season would turn any growth back.
    "seen_variance": lambda scales, p: (
        scales.variance * min(1.0, (scales.span + 1) / p["period"]) ** 4
    ),
    "duration": lambda scales, p: scales.timescale,
    "rate": lambda scales, p: 1 / scales.timescale,
    "distance": lambda scales, p: scales.distance,
    "spreading": lambda scales, p: scales.distance**2 / scales.timescale,
    "period": lambda scales, p: p["period"],
    "reach": _reach,
    # Static data has no time scale to vary between starts, so its multiples vary this instead.
    "static_reach": lambda scales, p: scales.timescale * _reach(scales, p),
    "diffusivity": lambda scales, p: 1 / (scales.timescale * _typical_fractional(scales, p)),
    "wave_speed": lambda scales, p: 1 / (scales.timescale * _typical_fractional(scales, p) ** 0.5),
}
UNITS = {"span": lambda scales: 2 / scales.span, "extent": lambda scales: 1 / scales.extent}
FIELDS = ("start", "lower", "upper", "stays", "valid", "per", "times", "nu", "absent")


def declared(name: str, entry: Any) -> Parameter:
    """From its entry in a kernel's file. Under a start from the data, bounds are multiples."""
    if not isinstance(entry, Mapping) or "start" not in entry:
        raise InputError(f"The parameter {name} needs a start, as in `{name}: {{start: 0.5}}`.")
    for key in entry:
        require_choice(f"parameters.{name}", key, FIELDS)
    start = entry["start"]
    from_data = isinstance(entry["start"], str)
    if from_data:
        require_choice(f"parameters.{name}.start", start, RULES)
    try:
        size = 1.0 if from_data else float(start)
        low = float(entry.get("lower", 1e-6 * size if size > 0 else -10 * (1 - size)))
        high = float(entry.get("upper", 1e6 * size if low > 0 else 10 * (1 + abs(size))))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The start and bounds of the parameter {name} must be numbers."
        ) from error
    if not -math.inf < low <= size <= high < math.inf:
        raise InputError(f"The parameter {name} needs finite bounds with lower ≤ start ≤ upper.")
    rule = RULES[start] if from_data else constant(size)
    fixed = {"nu": entry.get("nu")}
    return Parameter(
        lambda scales, p: entry.get("times", 1) * rule(scales, fixed if fixed["nu"] else p),
        (low, high),
        relative=from_data,
        amplitude=start == "amplitude",
        stays_if_given=bool(entry.get("stays")),
        stays=entry.get("stays") == "always",
        valid=tuple(entry.get("valid", (0.0 if low > 0 else -math.inf, math.inf))),
        unit=UNITS.get(entry.get("per", "")),
        absent=entry.get("absent"),
    )
