"""How a kernel's spec changes with a σ per node, a directed graph, too few eigenpairs, or a sum."""

from dataclasses import replace
from typing import Any

import numpy as np

from stgk_cli.data.graph import Graph
from stgk_cli.errors import InputError, abridge, suggest
from stgk_cli.kernels.directed import MOST_GROWTH, fastest_wave
from stgk_cli.models.gp.parameters import Parameter, Scales, constant, declared
from stgk_cli.models.gp.plan import KernelSpec
from stgk_cli.settings import Record, Settings

AMPLITUDE = declared("sigma", {"start": "amplitude"})
REST = {
    "rest_rate": declared("rest_rate", {"start": "rate", "lower": 1e-4, "upper": 1e3}),
    "rest_sigma": AMPLITUDE,
}


def with_node_sigma(spec: KernelSpec, config: Record, graph: Graph) -> tuple[KernelSpec, Record]:
    """Give the spec and the config with a σ for every node in place of the one amplitude.

    A value for that amplitude serves the nodes that `kernel.node_sigma` does not name.
    """
    if not (spec.coupled and "stationary" in spec.origins and spec.amplitudes):
        raise InputError(f"kernel.node_sigma needs kernel=shek, not {config['name']}.")
    amplitude = spec.amplitudes[0]
    shared = config.get(amplitude)
    config = dict(config)
    if "node_sigma" in config or shared is not None:
        config["node_sigma"] = _per_node(config.get("node_sigma", {}), shared, graph)
    if "learn" in config:
        config["learn"] = [name for name in config["learn"] if name != amplitude]
    per_node = replace(AMPLITUDE, start=constant(np.ones(len(graph))), stays_if_given=True)
    parameters = {name: kind for name, kind in spec.parameters.items() if name != amplitude}
    return _coupled(spec, parameters | {"node_sigma": per_node}), config


def _per_node(given: Settings, default: float | None, graph: Graph) -> dict[str, float]:
    """Give each node's σ from `kernel.node_sigma`, or else the `default`."""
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
    """Give a modal kernel's spec for a directed graph, where its `coupled` class takes over.

    TensorFlow cannot differentiate a fractional matrix power, so ν is fixed, and so is κ unless ν
    is even.
    """
    if not spec.coupled:
        raise InputError(
            f"kernel={config['name']} needs an undirected graph. Use kernel=shek or swek, "
            "or graph.directed=false."
        )
    nu = spec.holder("smoothness")
    kappa = spec.holder("reach")
    if nu not in config or (kappa not in config and config[nu] % 2):
        raise InputError(
            "On a directed graph ν cannot be learned, nor κ unless ν is even. "
            f"Give kernel.{nu} and kernel.{kappa}."
        )
    parameters = dict(spec.parameters)
    fixed = (nu, kappa) if config[nu] % 2 else (nu,)
    for name in fixed:
        parameters[name] = replace(parameters[name], learnable=False)
    spec = _coupled(spec, parameters)
    return spec if "stationary" in spec.origins else _with_slow_waves(spec, config, graph, span)


def _with_slow_waves(spec: KernelSpec, config: Settings, graph: Graph, span: float) -> KernelSpec:
    """Bound the speed of waves, which directed cycles make grow over the `span` of steps."""
    nu, kappa, speed = map(spec.holder, ("smoothness", "reach", "speed"))

    def excess(kernel: object, p: Settings) -> str | None:
        limit = fastest_wave(graph, float(p[nu]), float(p[kappa]), span)
        if p[speed] <= 1.01 * limit:
            return None
        return (
            f"With {speed} = {float(p[speed]):g}, waves on this directed graph grow more than "
            f"{MOST_GROWTH:,.0f}-fold in {span:g} steps. Use kernel.{speed}={limit:.2g} or less, "
            "a shorter window, or kernel=shek."
        )

    # A κ that is learned may grow, and takes the damping of growth with it.
    learned = kappa in config.get("learn", ()) or kappa not in config
    reach = 1e3 if learned else config[kappa]
    if speed in config and (reason := excess(None, {kappa: reach, **config})):
        raise InputError(reason)
    bounded = replace(spec.parameters[speed], ceiling=fastest_wave(graph, config[nu], reach, span))
    return replace(spec, parameters=spec.parameters | {speed: bounded}, objection=excess)


def within_term(kind: Parameter, label: str) -> Parameter:
    """Adapt a parameter to a sum, where its initial value sees only its own term's parameters."""
    prefix = f"{label}."

    def start(scales: Scales, others: Settings) -> Any:
        of_term = {k.removeprefix(prefix): x for k, x in others.items() if k.startswith(prefix)}
        return kind.start(scales, of_term)

    # A sum has no one speed or reach, but it has all of its terms' seasons.
    return replace(kind, start=start, role=kind.role if kind.role == "period" else None)
