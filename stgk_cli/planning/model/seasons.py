"""Which layers and seasons a kernel has, from its declaration, its config and the data's dates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from stgk_cli.errors import InputError, require_choice
from stgk_cli.models.gp.plan import KernelSpec
from stgk_cli.plugins.code import Code
from stgk_cli.settings import Record, Settings


@dataclass(frozen=True, kw_only=True)
class Seasons:
    """A kernel's spec with a parameter for each of its seasons, and those seasons' lengths."""

    spec: KernelSpec
    lengths: Record  # in steps, by the name of the parameter
    recorded: Record  # the same as the config holds them: several under the first one's key
    from_dates: frozenset[str]  # the keys that the call left open


def has_season(spec: KernelSpec, config: Settings, of_dates: Sequence[float]) -> bool:
    """Tell whether the dates or the config give the length of a season."""
    return bool(of_dates) or any(name in config for name in spec.with_role("period"))


def choose_layers(whole: KernelSpec, config: Settings, of_dates: Sequence[float]) -> list[str]:
    """Give the layers that `kernel.layers` names, less the season's where there is no season.

    `whole` is the kernel's spec with all of its layers.
    """
    asked = config.get("layers", whole.layers)
    for layer in asked:
        require_choice("kernel.layers", layer, whole.layers)
    layers = [layer for layer in whole.layers if layer in asked]
    if whole.season_layer in layers and not has_season(whole, config, of_dates):
        if tuple(asked) != whole.layers:
            raise InputError(
                "The data's times suggest no season. Give its length: "
                f"kernel.{whole.holder('period')}=..."
            )
        layers.remove(whole.season_layer)
    if not layers:
        raise InputError(f"kernel.layers needs one or more of {', '.join(whole.layers)}.")
    return layers


def plan_seasons(
    spec: KernelSpec, config: Settings, of_dates: Sequence[float], code: Code
) -> Seasons:
    """Give each parameter with `start: period` its length: the config's, or else the dates'.

    `of_dates` holds the seasons that the dates suggest, the shortest first.
    """
    if spec.seasonal and not has_season(spec, config, of_dates):
        kept = {name: kind for name, kind in spec.parameters.items() if name not in spec.seasonal}
        spec = replace(spec, parameters=kept, pruned=True)

    lengths: Record = {}
    recorded: Record = {}
    from_dates = set()
    for name in spec.with_role("period"):
        if name in config:
            periods = _typed_periods(name, config, spec)
        elif not spec.parameters[name].relative:  # its entry states a number
            continue
        elif of_dates:
            periods = list(of_dates if spec.further_seasons else of_dates[:1])
            from_dates.add(f"kernel.{name}")
        else:
            raise InputError(
                f"The data's times suggest no season. Give its length in steps: kernel.{name}=..."
            )
        lengths[name] = periods[0]
        recorded[name] = periods if len(periods) > 1 else periods[0]
        if len(periods) > 1:
            spec = code.beside(spec.further_seasons).loaded(spec, periods)
            lengths |= dict(zip(spec.with_role("period"), periods, strict=True))
    return Seasons(spec=spec, lengths=lengths, recorded=recorded, from_dates=frozenset(from_dates))


def _typed_periods(name: str, config: Settings, spec: KernelSpec) -> list[float]:
    """Read the one or more periods that the config gives a parameter, the shortest first."""
    given = config[name]
    try:
        periods = sorted({float(x) for x in (given if isinstance(given, list) else [given])})
    except (TypeError, ValueError) as error:
        raise InputError(
            f"kernel.{name} takes a number of steps, or a list of them, not {given}."
        ) from error
    if not periods:
        raise InputError(f"kernel.{name} is empty. For no season, leave that out of kernel.layers.")
    if len(periods) > 1 and not spec.further_seasons:
        raise InputError(
            f"kernel={config['name']} takes at most 1 in kernel.{name}. kernel=layered takes "
            "several."
        )
    return periods
