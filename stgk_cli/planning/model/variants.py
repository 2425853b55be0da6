"""How a kernel's spec changes with a σ per node, a directed graph, too few eigenpairs, or a sum."""

from dataclasses import replace
from typing import Any

import numpy as np

from stgk_cli.data.graph import Graph
from stgk_cli.errors import InputError, abridge, suggest
from stgk_cli.kernels.directed import MOST_GROWTH, fastest_wave
from stgk_cli.kernels.layers import FADING_SEASON, FURTHER_WIDTH, PERIODS
from stgk_cli.models.gp.parameters import Parameter, Scales, constant, declared
from stgk_cli.models.gp.plan import KernelSpec
from stgk_cli.settings import Record, Settings

AMPLITUDE = declared("sigma", {"start": "amplitude"})
FURTHER_STATES = 73  # of a further season
REST = {
    "rest_rate": declared("rest_rate", {"start": "rate", "lower": 1e-4, "upper": 1e3}),
    "rest_sigma": AMPLITUDE,
}


def with_node_sigma(spec: KernelSpec, config: Record, graph: Graph) -> tuple[KernelSpec, Record]:
    """Give the spec and the config with a σ for every node. `sigma` fills in those not named."""
    if not (spec.coupled and "stationary" in spec.origins):
        raise InputError(f"kernel.node_sigma needs kernel=shek, not {config['name']}.")
    shared = config.get("sigma")
    config = dict(config)
    if "node_sigma" in config or shared is not None:
        config["node_sigma"] = _per_node(config.get("node_sigma", {}), shared, graph)
    if "learn" in config:
        config["learn"] = [name for name in config["learn"] if name != "sigma"]
    per_node = replace(AMPLITUDE, start=constant(np.ones(len(graph))), stays_if_given=True)
    parameters = {name: kind for name, kind in spec.parameters.items() if name != "sigma"}
    return _coupled(spec, parameters | {"node_sigma": per_node}), config


def _per_node(given: Settings, default: float | None, graph: Graph) -> dict[str, float]:
    for name in given.keys() - set(graph.nodes):
        hint = suggest(name, graph.nodes)
        raise InputError(f"kernel.node_sigma names '{name}', which is not a node. {hint}")
    if default is None and (absent := [name for name in graph.nodes if name not in given]):
        raise InputError(
            f"kernel.node_sigma has no σ for {abridge(absent)}. Add them, or set kernel.sigma "
            "for all the nodes that it leaves out."
        )
    try:
        return {name: float(given.get(name, default)) for name in graph.nodes}
    except (TypeError, ValueError) as error:
        raise InputError(f"kernel.node_sigma must map nodes to numbers: {error}.") from error


def _coupled(spec: KernelSpec, parameters: dict[str, Parameter]) -> KernelSpec:
    return replace(spec, parameters=parameters, modal=False)


def on_directed_graph(spec: KernelSpec, config: Settings, graph: Graph, span: float) -> KernelSpec:
    """Give the spec for a directed graph, which fixes ν and bounds the speed of waves."""
    if "coordinates" in spec.needs:  # it does not look at the edges
        return spec
    if not spec.coupled:
        raise InputError(
            f"kernel={config['name']} needs an undirected graph. Use kernel=shek or swek, "
            "or graph.directed=false."
        )
    if "nu" not in config or ("kappa" not in config and config["nu"] % 2):
        raise InputError(
            "On a directed graph ν cannot be learned, nor κ unless ν is even. "
            "Give kernel.nu and kernel.kappa."
        )
    parameters = dict(spec.parameters)
    for name in ("nu", "kappa") if config["nu"] % 2 else ("nu",):
        parameters[name] = replace(parameters[name], learnable=False)
    if "stationary" in spec.origins:
        return _coupled(spec, parameters)

    def excess(p: Settings) -> str | None:
        limit = fastest_wave(graph, float(p["nu"]), float(p["kappa"]), span)
        if p["c"] <= 1.01 * limit:
            return None
        return (
            f"With c = {float(p['c']):g}, waves on this directed graph grow more than "
            f"{MOST_GROWTH:,.0f}-fold in {span:g} steps. Use kernel.c={limit:.2g} or less, "
            "a shorter window, or kernel=shek."
        )

    # A κ that is learned may grow, and takes the damping of growth with it.
    learned = "kappa" in config.get("learn", ()) or "kappa" not in config
    kappa = 1e3 if learned else config["kappa"]
    if "c" in config and (reason := excess({"kappa": kappa, **config})):
        raise InputError(reason)
    ceiling = fastest_wave(graph, config["nu"], kappa, span)
    parameters["c"] = replace(parameters["c"], ceiling=ceiling)
    return replace(_coupled(spec, parameters), objection=excess)


def within_term(kind: Parameter, label: str) -> Parameter:
    """Adapt a parameter to a sum, where its initial value sees only its own term's parameters."""

    def start(scales: Scales, p: Settings) -> Any:
        own = {k.partition(".")[2]: x for k, x in p.items() if k.startswith(f"{label}.")}
        return kind.start(scales, own)

    return replace(kind, start=start)


def periods_of(config: Settings, spec: KernelSpec) -> list[float]:
    """Give the periods that `kernel.period` names, the shortest first."""
    given = config.get("period", [])
    try:
        periods = sorted({float(x) for x in (given if isinstance(given, list) else [given])})
    except (TypeError, ValueError) as error:
        raise InputError(
            f"kernel.period takes a number of steps, or a list of them, not {given}."
        ) from error
    if len(periods) > (most := len(PERIODS) if spec.formulas else 1):
        cure = "" if spec.formulas else " kernel=layered takes several."
        raise InputError(f"kernel={config['name']} takes at most {most} in kernel.period.{cure}")
    if "period" in config and not periods:
        raise InputError("kernel.period is empty. For no season, leave that out of kernel.layers.")
    return periods


def with_seasons(spec: KernelSpec, periods: list[float]) -> KernelSpec:
    """Add a season for each further period. It is like the first, but narrower."""

    parameters = dict(spec.parameters)
    states = spec.states
    for (layer, period), steps in zip(list(PERIODS.items())[1:], periods[1:], strict=False):
        parameters[period] = replace(parameters["period"], start=constant(steps))
        for name, kind in spec.parameters.items():
            if name.startswith("season_"):
                parameters[name.replace("season", layer)] = _further(
                    name.removeprefix("season_"), kind, steps
                )
        parameters[f"{layer}_width"] = declared(
            layer, {"start": FURTHER_WIDTH, "lower": 0.2, "upper": 100}
        )
        states = states and states + FURTHER_STATES
    # A narrow one can pass for a smooth trend, and then echoes the weather a period later.
    floors = {f"{layer}_width": 1.0 for layer in list(PERIODS)[1 : len(periods)]}
    return replace(spec, parameters=parameters, states=states, soft_floors=floors)


def _further(part: str, kind: Parameter, period: float) -> Parameter:
    """Adapt a parameter to a further season, which may fade, and waits for two whole periods."""
    if part == "memory":
        return replace(kind, start=constant(FADING_SEASON[part]), stays=False)

    def start(scales: Scales, p: Settings) -> float:
        variance = (
            FADING_SEASON[part] * scales.variance if part == "shared" else kind.start(scales, p)
        )
        return variance * (1.0 if scales.span + 1 >= 2 * period else 1e-14)

    return replace(kind, start=start) if part in ("shared", "near", "own") else kind
