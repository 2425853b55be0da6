"""Planning a kernel: from its config and a graph to all that a fit needs to know."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from stgk_cli.config.catalog import PACKAGED, Catalog, Option
from stgk_cli.data.graph import DistanceGraph, Graph
from stgk_cli.errors import InputError, require_choice
from stgk_cli.models.gp.plan import KernelPlan, KernelSpec
from stgk_cli.planning.model import variants
from stgk_cli.planning.model.kernel_file import describe, is_sum, pick
from stgk_cli.planning.model.kernel_maker import KernelMaker
from stgk_cli.planning.model.seasons import choose_layers, plan_seasons
from stgk_cli.reading.graphs.positions import NEEDS_COORDINATES
from stgk_cli.runtime.lazy import imported
from stgk_cli.settings import Record, Settings

if TYPE_CHECKING:
    from stgk_cli.kernels.base import GraphKernel

ORIGINS = ("stationary", "window", "data")


@dataclass(frozen=True, kw_only=True)
class Setting:
    """The data and the graph that a kernel is asked to work with."""

    graph: Graph
    static: bool = False  # the data has one time
    own_mean: bool = False  # model.mean=spde
    period: float | None = None  # the shortest season that the dates suggest, in steps
    longer_periods: tuple[float, ...] = ()  # for a kernel that takes several
    window_span: float = 1.0  # steps from a window's origin to its last prediction
    data_span: float = 1.0  # and from the data's origin
    catalog: Catalog = PACKAGED
    as_stored: Callable[[Option], Option] = lambda option: option  # see compat.py

    @property
    def periods(self) -> tuple[float, ...]:
        """All the seasons that the dates suggest, the shortest first."""
        return () if self.period is None else (self.period, *self.longer_periods)


def plan_kernel(config: Settings, setting: Setting) -> KernelPlan:
    """Check a kernel's config, complete it, and say how to build the kernel."""
    config = {key: value for key, value in config.items() if value is not None}
    summed = is_sum(setting.catalog.option("kernel", config["name"]))
    plan = _plan_sum(config, setting) if summed else _plan_one(config, setting)
    return _truncated(plan, config, setting) if setting.graph.truncated else plan


def _plan_one(config: Record, setting: Setting) -> KernelPlan:
    """Plan a kernel that is no sum, from its declaration alone."""
    option = setting.as_stored(setting.catalog.option("kernel", config["name"]))
    if option.code is None:
        raise InputError(f"kernel={config['name']} cannot be a term of a sum.")
    graph = setting.graph

    spec, layers = _with_layers(option, config, setting)
    check_needs(config["name"], spec, setting)
    origin = _origin(config, spec, setting)
    seasons = plan_seasons(spec, config, setting.periods, option.code)
    unrecorded = seasons.spec.parameters.keys() - spec.parameters.keys()
    amplitudes = {name: config[name] for name in spec.amplitudes if name in config}
    derived = seasons.from_dates
    if layers and set(layers["layers"]) != set(config.get("layers", ())):
        derived |= {"kernel.layers"}
    config = config | layers | seasons.lengths
    spec = seasons.spec

    options = _class_options(spec, origin)
    maker = KernelMaker(option.code, graph, options)
    given = _given(config, spec)
    if not option.verified:
        stated = pick(option.traits, spec.options)
        spec = maker.verify(spec, given, stated, setting.static)
    coupled, config = _coupled_variant(spec, config, origin, setting)
    if coupled is not spec:
        maker = replace(maker, code=option.code.beside(spec.coupled))
    spec = coupled
    given = _given(config, spec)
    learn = _learned(config, spec, given, variants.REST if graph.truncated else ())

    # An option that the kernel's name fixes is not the user's to set, and so is not recorded.
    resolved = {"name": config["name"]}
    resolved |= {key: value for key, value in spec.options.items() if config.get(key) == value}
    resolved |= amplitudes
    resolved |= {name: config.get(name) for name in spec.parameters if name not in unrecorded}
    resolved |= seasons.recorded | {"learn": list(learn)} | option.provenance
    if origin:
        resolved["origin"] = origin
    return KernelPlan(
        spec=spec,
        given=given,
        learn=learn,
        origin=origin,
        config=resolved,
        build=partial(maker.kernel, spec, given),
        build_formulas=partial(maker.formulas, spec, given) if spec.formulas else None,
        derived=derived,
    )


def _with_layers(option: Option, config: Record, setting: Setting) -> tuple[KernelSpec, Record]:
    """Give the kernel's spec, and if it has layers the key that names those which it keeps."""
    if "layers" not in option.traits:
        return describe(option, config), {}
    whole = describe(option, config | {"layers": option.traits["layers"]})
    kept = {"layers": choose_layers(whole, config, setting.periods)}
    spec = describe(option, config | kept)
    return replace(spec, pruned=len(kept["layers"]) < len(whole.layers)), kept


def _class_options(spec: KernelSpec, origin: str | None) -> Record:
    """Give the class's arguments that are no parameters."""
    if "stationary" in spec.origins:
        return spec.options | {"stationary": origin == "stationary"}
    return spec.options


def _coupled_variant(
    spec: KernelSpec, config: Record, origin: str | None, setting: Setting
) -> tuple[KernelSpec, Record]:
    """Change the spec where the modes are not independent: by a σ per node, or by directions."""
    graph = setting.graph
    has_modes = spec.modal
    per_node = "node_sigma" in config or "node_sigma" in config.get("learn", ())
    if per_node and "node_sigma" not in spec.parameters:
        spec, config = variants.with_node_sigma(spec, config, graph)
    if graph.directed and has_modes:
        span = setting.data_span if origin == "data" else setting.window_span
        spec = variants.on_directed_graph(spec, config, graph, span)
    return spec, config


def _plan_sum(config: Record, setting: Setting) -> KernelPlan:
    """Plan a sum of kernels. Its terms share one clock, and so one origin."""
    check_needs("sum", KernelSpec({}), setting)
    terms = config["terms"]
    specs = [describe(setting.catalog.option("kernel", term["name"]), term) for term in terms]
    usual_origins = {spec.origins[0] for spec in specs if spec.origins}
    origin = config.get("origin", max(usual_origins)) if usual_origins else None
    plans = _plan_terms(terms, origin, setting)

    parameters = {}
    given: Record = {}
    learn = []
    for label, plan in plans.items():
        for name, kind in plan.spec.parameters.items():
            parameters[f"{label}.{name}"] = variants.within_term(kind, label)
        given |= {f"{label}.{name}": value for name, value in plan.given.items()}
        learn += [f"{label}.{name}" for name in plan.learn]
    states = [plan.spec.states or 0 for plan in plans.values()]
    spec = KernelSpec(
        parameters,
        states=sum(states) if all(states) else None,
        stationary=all(plan.spec.stationary for plan in plans.values()),
    )

    configs = [{k: x for k, x in plan.config.items() if k != "origin"} for plan in plans.values()]
    resolved: Record = {"name": "sum", "terms": configs}
    if origin:
        resolved["origin"] = origin
    from_dates = {key for plan in plans.values() for key in plan.derived}
    typed = {f"kernel.{name}" for term in terms for name in term}

    def build() -> "GraphKernel":
        kernels = {label: plan.build() for label, plan in plans.items()}
        return imported("kernels.composite:ModalSum")(kernels)

    return KernelPlan(
        spec=spec,
        given=given,
        learn=tuple(learn),
        origin=origin,
        config=resolved,
        build=build,
        derived=frozenset(key.replace("kernel.", "kernel.terms.") for key in from_dates - typed),
    )


def _plan_terms(terms: list[Record], origin: str | None, setting: Setting) -> dict[str, KernelPlan]:
    """Plan each term of a sum, under a label that tells it from others of the same kernel."""
    uses = Counter(term["name"] for term in terms)
    plans = {}
    for number, term in enumerate(terms, start=1):
        name = term["name"]
        plan = _plan_one({**term, "origin": origin} if origin else dict(term), setting)
        if not plan.spec.modal or plan.spec.common_mode:
            raise InputError(
                f"{name} does not share the graph's modes here, so it cannot be summed."
            )
        if unused := term.keys() - (plan.config.keys() - {"origin"}):
            raise InputError(f"In kernel.terms, {min(unused)} does not apply to {name}.")
        plans[f"{name}_{number}" if uses[name] > 1 else name] = plan
    return plans


def _truncated(plan: KernelPlan, config: Settings, setting: Setting) -> KernelPlan:
    """Add one process for all that `graph.eigenpairs` leaves out."""
    if not plan.spec.modal or plan.spec.common_mode or setting.own_mean:
        raise InputError(
            "graph.eigenpairs needs a kernel that splits into the modes of an undirected graph, "
            "and a mean other than spde. Use graph.eigenpairs=null."
        )
    rest = {} if setting.static else variants.REST
    states = plan.spec.states + 1 if plan.spec.states else None
    spec = replace(plan.spec, parameters=plan.spec.parameters | rest, states=states)
    given = plan.given | _given(config, replace(spec, parameters=rest))
    asked = rest if config.get("learn") is None else config["learn"]
    learn = (*plan.learn, *(name for name in rest if name in asked))
    resolved = plan.config | {name: given.get(name) for name in rest} | {"learn": list(learn)}

    def build() -> "GraphKernel":
        return imported("kernels.composite:Truncated")(plan.build(), **dict.fromkeys(rest, 1.0))

    return replace(
        plan, spec=spec, given=given, learn=learn, config=resolved, build=build, build_formulas=None
    )


def check_needs(name: str, spec: KernelSpec, setting: Setting) -> None:
    """Refuse data or a graph that lacks what the kernel needs."""
    graph = setting.graph
    unmet = {
        "time": (setting.static, "is a kernel over time, and the data has one time. Try matern."),
        "static": (
            not setting.static,
            "has no time, and the data has several times. Use kernel=separable "
            f"kernel.spatial={name}.",
        ),
        "coordinates": (graph.coordinates is None, NEEDS_COORDINATES),
        "normalized": (
            not graph.normalized or isinstance(graph, DistanceGraph),
            "is defined only for graph.laplacian=normalized, on a graph of edges.",
        ),
        "edges": (not graph.edge_count, "is zero on a graph with no edges. Give a graph."),
    }
    for need, (is_unmet, reason) in unmet.items():
        if need in spec.needs and is_unmet:
            raise InputError(f"kernel={name} {reason}")
    if setting.own_mean and not spec.own_mean:
        raise InputError(
            f"model.mean=spde needs kernel=shek, shek_correlated or swek, not {name}. "
            "Use model.mean=node."
        )


def _origin(config: Settings, spec: KernelSpec, setting: Setting) -> str | None:
    """Give the time from which the kernel's process runs, if it has a choice of that."""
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


def _given(config: Settings, spec: KernelSpec) -> Record:
    """Give the values that the config sets for parameters, checked."""
    given: Record = {}
    for name, kind in spec.parameters.items():
        value = config.get(name)
        if isinstance(value, list):
            raise InputError(f"kernel.{name} takes one number here, not {value}.")
        if value is not None:
            if isinstance(value, bool | str):
                raise InputError(f"kernel.{name} takes a number, not {value}.")
            given[name] = list(value.values()) if isinstance(value, Mapping) else float(value)
            for number in np.ravel(given[name]):
                kind.require_valid(name, number)
    for laziness in spec.with_role("laziness"):
        steps = spec.holder("walk_steps")
        if given.get(laziness, 1.0) < 0.5 and given.get(steps, 1.0) % 2:
            raise InputError(
                f"A random walk with kernel.{laziness} below 0.5 needs an even kernel.{steps}."
            )
    return given


def _learned(
    config: Settings, spec: KernelSpec, given: Settings, elsewhere: Collection[str]
) -> tuple[str, ...]:
    """Give the names of the parameters to fit."""
    learnable = {name: kind for name, kind in spec.parameters.items() if kind.learnable}
    if "learn" not in config:
        fixed = {name for name in given if spec.parameters[name].stays_if_given}
        return tuple(name for name, kind in learnable.items() if not (kind.stays or name in fixed))
    # The noise is the model's, and is fitted unless model.learn_noise=false.
    asked = [name for name in config["learn"] if name != "noise" and name not in elsewhere]
    for name in asked:
        if name in spec.parameters and name not in learnable:
            raise InputError(
                f"kernel.learn names {name}, which a directed graph fixes: ν always, and κ unless "
                f"ν is even. Choose among {', '.join(learnable)}."
            )
        require_choice("kernel.learn", name, learnable)
    return tuple(name for name in learnable if name in asked)
