"""From a kernel's config and a graph to all that a fit needs to know, checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from stgk_cli.errors import InputError, require_choice
from stgk_cli.graphs.graph import Graph
from stgk_cli.kernels.catalog import ORIGINS, KernelSpec, describe
from stgk_cli.lazy import resolve


@dataclass(frozen=True)
class Setting:
    """What a kernel is asked to work with."""

    graph: Graph
    static: bool = False  # the data has one time
    own_mean: bool = False  # model.mean=spde
    period: float | None = None  # the season that the dates suggest, in steps


@dataclass(frozen=True)
class KernelPlan:
    spec: KernelSpec
    given: dict[str, Any]
    learn: tuple[str, ...]
    origin: str | None
    config: dict[str, Any]  # settled, with only the keys that this kernel has
    build: Callable[[], Any]  # imports TensorFlow


def plan_kernel(config: Mapping[str, Any], setting: Setting) -> KernelPlan:
    config = {key: value for key, value in config.items() if value is not None}
    spec = describe(config)
    check_needs(config["name"], spec, setting)
    origin = _origin(config, spec, setting)
    if "period" in spec.parameters and "period" not in config:
        if setting.period is None:
            raise InputError(
                "The data's times suggest no season. Give its length in steps: kernel.period=..."
            )
        config["period"] = setting.period
    given = {name: config[name] for name in spec.parameters if name in config}
    for name, value in given.items():
        spec.parameters[name].require_valid(name, value)
    _check_random_walk(given)
    learn = _learned(config, spec, given)

    settled = {"name": config["name"], **{k: config[k] for k in spec.options if k in config}}
    settled |= {name: given.get(name) for name in spec.parameters} | {"learn": list(learn)}
    options = dict(spec.options)
    if origin:
        settled["origin"] = origin
        if "stationary" in spec.origins:
            options["stationary"] = origin == "stationary"

    def build() -> Any:
        # Solvers pass the values in, so only those that fix the structure matter here.
        values = {name: given.get(name, 1.0) for name in spec.parameters}
        return resolve(spec.target)(setting.graph, **options, **values)

    return KernelPlan(spec, given, learn, origin, settled, build)


def check_needs(name: str, spec: KernelSpec, setting: Setting) -> None:
    graph = setting.graph
    unmet = {
        "time": (setting.static, "is a kernel over time, and the data has one time. Try matern."),
        "normalized": (not graph.normalized, "is defined only for graph.laplacian=normalized."),
        "edges": (not graph.edge_count, "is zero on a graph with no edges. Give a graph."),
    }
    for need, (is_unmet, reason) in unmet.items():
        if need in spec.needs and is_unmet:
            raise InputError(f"kernel={name} {reason}")
    if setting.own_mean and not spec.has_own_mean:
        raise InputError(
            f"model.mean=spde needs kernel=shek, shek_correlated or swek, not {name}. "
            "Use model.mean=node."
        )


def _origin(config: Mapping[str, Any], spec: KernelSpec, setting: Setting) -> str | None:
    if not spec.origins:
        return None
    origin = config.get("origin", "window" if setting.own_mean else spec.origins[0])
    require_choice("kernel.origin", origin, ORIGINS)
    if origin not in spec.origins:
        raise InputError(
            f"kernel={config['name']} has no stationary state: its variance grows without end. "
            "Use kernel.origin=window or data."
        )
    return origin


def _check_random_walk(given: Mapping[str, Any]) -> None:
    if given.get("alpha", 1.0) < 0.5 and given.get("p", 1.0) % 2:
        raise InputError("A random walk with kernel.alpha below 0.5 needs an even kernel.p.")


def _learned(
    config: Mapping[str, Any], spec: KernelSpec, given: Mapping[str, Any]
) -> tuple[str, ...]:
    learnable = {name: kind for name, kind in spec.parameters.items() if kind.learnable}
    if "learn" not in config:
        return tuple(n for n, kind in learnable.items() if not (kind.stays_if_given and n in given))
    # The noise is the model's, and is fitted unless model.learn_noise=false.
    asked = [name for name in config["learn"] if name != "noise"]
    for name in asked:
        if name in spec.parameters and name not in learnable:
            raise InputError(
                f"kernel.learn names {name}, which cannot be learned here. "
                f"Choose among {', '.join(learnable)}."
            )
        require_choice("kernel.learn", name, learnable)
    return tuple(name for name in learnable if name in asked)
