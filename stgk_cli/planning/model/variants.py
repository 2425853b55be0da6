"""How a kernel's spec changes with a σ per node, a directed graph, too few eigenpairs, or a sum."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stgk_cli.data.graph import Graph
from stgk_cli.errors import InputError, abridge, suggest
from stgk_cli.kernels.directed import MOST_GROWTH, fastest_wave
from stgk_cli.kernels.layers import FURTHER_WIDTH, PERIODS
from stgk_cli.models.gp.parameters import FEWEST_SEASONS, Parameter, Scales, constant, declared
from stgk_cli.models.gp.plan import KernelSpec

AMPLITUDE = declared("sigma", {"start": "amplitude"})
FURTHER_STATES = 73  # of a further season
REST = {
    "rest_rate": declared("rest_rate", {"start": "rate", "lower": 1e-4, "upper": 1e3}),
    "rest_sigma": AMPLITUDE,
}


def with_node_sigma(spec: KernelSpec, config: dict[str, Any], graph: Graph) -> KernelSpec:
    """Also completes `config`: a σ for every node, in order. `sigma` fills in the rest."""
    if not (spec.coupled and "stationary" in spec.origins):
        raise InputError(f"kernel.node_sigma needs kernel=shek, not {config['name']}.")
    shared = config.get("sigma")
    if "node_sigma" in config or shared is not None:
        config["node_sigma"] = _per_node(config.get("node_sigma", {}), shared, graph)
    if "learn" in config:
        config["learn"] = [name for name in config["learn"] if name != "sigma"]
    per_node = replace(AMPLITUDE, start=constant(np.ones(len(graph))), stays_if_given=True)
    parameters = {name: kind for name, kind in spec.parameters.items() if name != "sigma"}
    return _coupled(spec, parameters | {"node_sigma": per_node})


def _per_node(given: Mapping[str, Any], default: float | None, graph: Graph) -> dict[str, float]:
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


def on_directed_graph(
    spec: KernelSpec, config: Mapping[str, Any], graph: Graph, span: float
) -> KernelSpec:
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

    def excess(p: Mapping[str, Any]) -> str | None:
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
    """For a sum, where a parameter's start sees only its own term's, by their short names."""

    def start(scales: Scales, p: Mapping[str, Any]) -> Any:
        own = {k.partition(".")[2]: x for k, x in p.items() if k.startswith(f"{label}.")}
        return kind.start(scales, own)

    return replace(kind, start=start)


def periods_of(config: Mapping[str, Any], spec: KernelSpec) -> list[float]:
    """Those that `kernel.period` gives, the shortest first."""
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


def with_seasons(spec: KernelSpec, config: dict[str, Any], periods: list[float]) -> KernelSpec:
    """A further season is like the first, but narrower. It completes `config`."""
    config |= dict(zip(PERIODS.values(), periods, strict=False))
    parameters, states = dict(spec.parameters), spec.states
    for layer, period in list(PERIODS.items())[1 : len(periods)]:
        parameters[period] = replace(parameters["period"], start=constant(config[period]))
        for name, kind in spec.parameters.items():
            if name.startswith("season_"):
                parameters[name.replace("season", layer)] = _once_repeated(kind, config[period])
        parameters[f"{layer}_width"] = declared(
            layer, {"start": FURTHER_WIDTH, "lower": 0.2, "upper": 100}
        )
        states = states and states + FURTHER_STATES
    # A narrow one can pass for a smooth trend, and then echoes the weather a period later.
    floors = {f"{layer}_width": 1.0 for layer in list(PERIODS)[1 : len(periods)]}
    return replace(spec, parameters=parameters, states=states, soft_floors=floors)


def _once_repeated(kind: Parameter, period: float) -> Parameter:
    """It is fitted from two whole periods on, where the first season is from one and a half."""
    return replace(
        kind, start=lambda scales, p: kind.start(scales, {"period": 2 * period / FEWEST_SEASONS})
    )
