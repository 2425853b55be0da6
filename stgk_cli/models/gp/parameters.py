"""A kernel's parameters: what each means, where it starts, and how far a fit may take it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from stgk_cli.errors import InputError, require_choice
from stgk_cli.settings import Settings

FEWEST_SEASONS = 1.5  # periods in the data, below which `seasonal_variance` is next to nothing
ROLES = (
    "smoothness",  # ν of the fractional Laplacian (2ν/κ² + L)^(ν/2)
    "reach",  # its κ
    "speed",  # c of a heat or a wave equation
    "laziness",  # α of a random walk
    "walk_steps",  # its p
    "period",  # the length of a season, which `start: period` implies
)


@dataclass(frozen=True)
class Scales:
    """Rough sizes, from the training cells and the graph."""

    timescale: float  # over which values decorrelate, in steps
    eigenvalue: float  # the Laplacian's mean one
    extent: float = 1.0  # the coordinates' spread, in their own units
    span: float = 1.0  # of the training times, in steps
    distance: float = 1.0  # over which values may decorrelate
    variance: float = 1.0  # of the centred values


Start = Callable[[Scales, Settings], Any]


@dataclass(frozen=True)
class Parameter:
    """One parameter as its entry in the kernel's file declares it. Its name means nothing."""

    start: Start  # from the data's scales, and the values of the parameters listed before it
    bounds: tuple[float, float] = (1e-6, 1e6)
    role: str | None = None  # one of `ROLES`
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
        """Refuse a value outside the valid range."""
        low, high = self.valid
        if value == self.absent or (math.isfinite(value) and low < value <= high):
            return
        least = f" above {low:g}" if math.isfinite(low) else ""
        most = f" and at most {high:g}" if math.isfinite(high) else ""
        raise InputError(
            f"kernel.{name}={value:g} is impossible: it must be a finite number{least}{most}."
        )


def constant(value: Any) -> Start:
    """Make the rule that starts at `value`, whatever the data."""
    return lambda scales, others: value


def _reach(scales: Scales, roles: Settings) -> float:
    """Start a κ where the shift 2ν/κ² is half the mean eigenvalue."""
    return math.sqrt(4 * roles["smoothness"] / scales.eigenvalue)


def _seasonal_variance(scales: Scales, roles: Settings) -> float:
    """Silence a season until it repeats, since it would only fit the trend and then echo it."""
    repeats = scales.span + 1 >= FEWEST_SEASONS * roles["period"]
    return scales.variance * (1.0 if repeats else 1e-14)


def _seen_variance(scales: Scales, roles: Settings) -> float:
    """Keep a season small until most of a period is seen, or it would turn any growth back."""
    seen = min(1.0, (scales.span + 1) / roles["period"])
    return scales.variance * seen**4


def _typical_fractional(scales: Scales, roles: Settings) -> float:
    """Give the fractional Laplacian's eigenvalue at the Laplacian's mean one."""
    nu = roles["smoothness"]
    return (2 * nu / roles["reach"] ** 2 + scales.eigenvalue) ** (nu / 2)


def _diffusivity(scales: Scales, roles: Settings) -> float:
    return 1 / (scales.timescale * _typical_fractional(scales, roles))


def _wave_speed(scales: Scales, roles: Settings) -> float:
    return 1 / (scales.timescale * _typical_fractional(scales, roles) ** 0.5)


def _static_reach(scales: Scales, roles: Settings) -> float:
    """Give the initial κ. Static data has no time scale to vary between starts, so its multiples
    vary κ instead.
    """
    return scales.timescale * _reach(scales, roles)


class Rule(NamedTuple):
    """A way to take an initial value from the data."""

    start: Start  # it sees the other parameters by their roles
    reads: tuple[str, ...] = ()  # those roles


RULES = {
    "amplitude": Rule(constant(1.0)),
    "variance": Rule(lambda scales, roles: scales.variance),
    "seasonal_variance": Rule(_seasonal_variance, ("period",)),
    "seen_variance": Rule(_seen_variance, ("period",)),
    "duration": Rule(lambda scales, roles: scales.timescale),
    "rate": Rule(lambda scales, roles: 1 / scales.timescale),
    "distance": Rule(lambda scales, roles: scales.distance),
    "spreading": Rule(lambda scales, roles: scales.distance**2 / scales.timescale),
    "period": Rule(constant(math.nan)),  # planning gives it the season of the data's dates
    "reach": Rule(_reach, ("smoothness",)),
    "static_reach": Rule(_static_reach, ("smoothness",)),
    "diffusivity": Rule(_diffusivity, ("smoothness", "reach")),
    "wave_speed": Rule(_wave_speed, ("smoothness", "reach")),
}
UNITS = {"span": lambda scales: 2 / scales.span, "extent": lambda scales: 1 / scales.extent}
FIELDS = (
    "start",
    "lower",
    "upper",
    "stays",
    "valid",
    "role",
    "per",
    "times",
    "smoothness",
    "absent",
)


def declare_all(entries: Settings) -> dict[str, Parameter]:
    """Read the entries under `parameters` in a kernel's file, in their order."""
    parameters: dict[str, Parameter] = {}
    holders: dict[str, str] = {}
    for name, entry in entries.items():
        parameters[name] = declared(name, entry, dict(holders))
        if role := parameters[name].role:
            holders.setdefault(role, name)
    return parameters


def declared(name: str, entry: Any, holders: Mapping[str, str] | None = None) -> Parameter:
    """Read one parameter's entry. `holders` names the earlier parameter that has each role."""
    if not isinstance(entry, Mapping) or "start" not in entry:
        raise InputError(f"The parameter {name} needs a start, as in `{name}: {{start: 0.5}}`.")
    for key in entry:
        require_choice(f"parameters.{name}", key, FIELDS)
    if "role" in entry:
        require_choice(f"parameters.{name}.role", entry["role"], ROLES)

    from_data = isinstance(entry["start"], str)
    if from_data:
        require_choice(f"parameters.{name}.start", entry["start"], RULES)
    size, low, high = _size_and_bounds(name, entry)
    rule = RULES[entry["start"]] if from_data else Rule(constant(size))
    lowest_valid = 0.0 if low > 0 else -math.inf
    return Parameter(
        _start(name, entry, rule, holders or {}),
        (low, high),
        role="period" if entry["start"] == "period" else entry.get("role"),
        relative=from_data,
        amplitude=entry["start"] == "amplitude",
        stays_if_given=bool(entry.get("stays")),
        stays=entry.get("stays") == "always",
        valid=tuple(entry.get("valid", (lowest_valid, math.inf))),
        unit=UNITS.get(entry.get("per", "")),
        absent=entry.get("absent"),
    )


def _size_and_bounds(name: str, entry: Settings) -> tuple[float, float, float]:
    """Give the start and the bounds. Under a rule the start counts as 1, and they are multiples."""
    try:
        size = 1.0 if isinstance(entry["start"], str) else float(entry["start"])
        usual_low = 1e-6 * size if size > 0 else -10 * (1 - size)
        low = float(entry.get("lower", usual_low))
        usual_high = 1e6 * size if low > 0 else 10 * (1 + abs(size))
        high = float(entry.get("upper", usual_high))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The start and bounds of the parameter {name} must be numbers."
        ) from error
    if not -math.inf < low <= size <= high < math.inf:
        raise InputError(f"The parameter {name} needs finite bounds with lower ≤ start ≤ upper.")
    return size, low, high


def _start(name: str, entry: Settings, rule: Rule, holders: Mapping[str, str]) -> Start:
    """Let a rule, which reads roles, take the other parameters by their names."""
    stated = {role: entry[role] for role in rule.reads if role in entry}
    wanted = [role for role in rule.reads if role not in stated]
    for role in wanted:
        if role not in holders:
            raise InputError(
                f"The parameter {name} has `start: {entry['start']}`, so one that is listed "
                f"before it needs `role: {role}`."
            )

    def start(scales: Scales, others: Settings) -> Any:
        roles = stated | {role: others[holders[role]] for role in wanted}
        return entry.get("times", 1) * rule.start(scales, roles)

    return start
