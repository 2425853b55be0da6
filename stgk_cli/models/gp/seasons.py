"""The parameters of a second and a third season in `layered`."""

from dataclasses import replace

from stgk_cli.errors import InputError
from stgk_cli.kernels.layers import FADING_SEASON, FURTHER_WIDTH, PERIODS
from stgk_cli.models.gp.parameters import Parameter, Scales, constant, declared
from stgk_cli.models.gp.plan import KernelSpec
from stgk_cli.settings import Settings

FURTHER_STATES = 73  # of each further season: a constant, and 36 harmonics


def with_further_seasons(spec: KernelSpec, periods: list[float]) -> KernelSpec:
    """Add a season for each period after the first. It is like the first, but narrower."""
    if len(periods) > len(PERIODS):
        raise InputError(f"kernel=layered takes at most {len(PERIODS)} in kernel.period.")
    parameters = dict(spec.parameters)
    floors = {}
    for layer, steps in zip(list(PERIODS)[1:], periods[1:], strict=False):
        parameters[PERIODS[layer]] = replace(parameters["period"], start=constant(steps))
        for name, kind in spec.parameters.items():
            if name.startswith("season_"):
                part = name.removeprefix("season_")
                parameters[f"{layer}_{part}"] = _further(part, kind, steps)
        width = {"start": FURTHER_WIDTH, "lower": 0.2, "upper": 100}
        parameters[f"{layer}_width"] = declared(layer, width)
        # A narrow one can pass for a smooth trend, and then echoes the weather a period later.
        floors[f"{layer}_width"] = 1.0
    states = (spec.states or 0) + FURTHER_STATES * len(floors)
    return replace(spec, parameters=parameters, states=states, soft_floors=floors)


def _further(part: str, kind: Parameter, period: float) -> Parameter:
    """Adapt a parameter to a further season, which may fade, and waits for two whole periods."""
    if part == "memory":
        return replace(kind, start=constant(FADING_SEASON[part]), stays=False)
    if part not in ("shared", "near", "own"):
        return kind

    def start(scales: Scales, others: Settings) -> float:
        if part == "shared":
            variance = FADING_SEASON[part] * scales.variance
        else:
            variance = kind.start(scales, others)
        repeats = scales.span + 1 >= 2 * period
        return variance * (1.0 if repeats else 1e-14)

    return replace(kind, start=start)
