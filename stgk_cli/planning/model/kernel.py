"""Planning a kernel: from its config and a graph to all that a fit needs to know."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from stgk_cli.config.catalog import PACKAGED, Catalog, Option
from stgk_cli.data.graph import DistanceGraph, Graph
from stgk_cli.errors import InputError, require_choice
from stgk_cli.kernels.layers import PERIODS, Layers
from stgk_cli.models.gp.parameters import Scales
from stgk_cli.models.gp.plan import KernelPlan, KernelSpec
from stgk_cli.planning.model import variants
from stgk_cli.planning.model.kernel_file import describe
from stgk_cli.plugins.code import Code
from stgk_cli.reading.graphs.positions import NEEDS_COORDINATES
from stgk_cli.runtime.backend import load_tensorflow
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
    window_span: float = 1.0  # steps from a window's origin to its last prediction
    data_span: float = 1.0  # and from the data's origin
    catalog: Catalog = PACKAGED
    longer_periods: tuple[float, ...] = ()  # for a kernel that takes several
    as_stored: Callable[[Option], Option] = lambda option: option  # see compat.py


def plan_kernel(config: Settings, setting: Setting) -> KernelPlan:
    """Check a kernel's config, complete it, and say how to build the kernel."""
    config = {key: value for key, value in config.items() if value is not None}
    summed = "terms" in setting.catalog.option("kernel", config["name"]).values
    plan = _plan_sum(config, setting) if summed else _plan_one(config, setting)
    return _truncated(plan, config, setting) if setting.graph.truncated else plan


def _plan_one(config: Record, setting: Setting) -> KernelPlan:
    option = setting.as_stored(setting.catalog.option("kernel", config["name"]))
    graph = setting.graph
    if option.code is None:
        raise InputError(f"kernel={config['name']} cannot be a term of a sum.")
    derived = set()
    if "layers" in option.values and not option.plugged:
        layers = _layers(config, option.values["layers"], setting)
        derived |= {"kernel.layers"} if set(layers) != set(config.get("layers", ())) else set()
        config = config | {"layers": layers}
    spec = describe(option, config)
    if spec.seasonal and setting.period is None and "period" not in config:
        kept = {name: x for name, x in spec.parameters.items() if name not in spec.seasonal}
        spec = replace(spec, parameters=kept)
    check_needs(config["name"], spec, setting)
    origin = _origin(config, spec, setting)
    periods = variants.periods_of(config, spec)
    if "period" in spec.parameters and "period" not in config:
        if setting.period is None:
            raise InputError(
                "The data's times suggest no season. Give its length in steps: kernel.period=..."
            )
        periods = [setting.period, *(setting.longer_periods if spec.formulas else ())]
    typable = list(spec.parameters)
    if periods and "period" in spec.parameters:
        config = config | dict(zip(PERIODS.values(), periods, strict=False))
        spec = variants.with_seasons(spec, periods)
    further = spec.parameters.keys() - set(typable)
    _given(config, spec)  # checked before the variants compute with them
    if "node_sigma" in config or "node_sigma" in config.get("learn", ()):
        spec, config = variants.with_node_sigma(spec, config, graph)
    if option.plugged:
        spec = replace(spec, **_inspect(option, spec, config, setting))
    if graph.directed and (spec.modal or not option.plugged):
        span = setting.data_span if origin == "data" else setting.window_span
        spec = variants.on_directed_graph(spec, config, graph, span)
    given = _given(config, spec)
    elsewhere = variants.REST if graph.truncated else ()
    learn = _learned(config, spec, given, elsewhere)

    # An option that the kernel's name fixes is not the user's to set.
    chosen = [key for key, value in spec.options.items() if config.get(key) == value]
    resolved = {key: config[key] for key in ("name", *chosen, "sigma") if key in config}
    if "sigma" not in option.parameters:
        resolved.pop("sigma", None)
    resolved |= {x: config.get(x) for x in spec.parameters if x not in further} | {
        "learn": list(learn)
    }
    resolved |= {"period": periods} if further else {}
    resolved |= option.provenance
    options = dict(spec.options)
    if origin:
        resolved["origin"] = origin
        if "stationary" in spec.origins:
            options["stationary"] = origin == "stationary"

    def build() -> "GraphKernel":
        if option.plugged:
            return _build_users(option, graph, options, _plain_starts(spec, given, graph))
        code = (
            option.code if option.code and (spec.modal or not spec.coupled) else Code(spec.coupled)
        )
        # Solvers pass the values in, so only those that fix the structure matter here.
        values = {name: given.get(name, 1.0) for name in spec.parameters}
        return code.loaded(graph, **options, **values)

    def formulas() -> Layers:
        return Code(spec.formulas).loaded(graph, **options, **given)

    return KernelPlan(
        spec=spec,
        given=given,
        learn=learn,
        origin=origin,
        config=resolved,
        build=build,
        build_formulas=formulas if spec.formulas else None,
        derived=frozenset(derived),
    )


def _layers(config: Settings, known: list[str], setting: Setting) -> list[str]:
    asked = config.get("layers", known)
    for layer in asked:
        require_choice("kernel.layers", layer, known)
    seasonless = setting.period is None and "period" not in config
    layers = [x for x in known if x in asked and not (x == "season" and seasonless)]
    if seasonless and "season" in asked and list(asked) != known:
        raise InputError("The data's times suggest no season. Give its length: kernel.period=...")
    if not layers:
        raise InputError(f"kernel.layers needs one or more of {', '.join(known)}.")
    return layers


def _plain_starts(spec: KernelSpec, given: Settings, graph: Graph) -> dict[str, float]:
    values = dict(given)
    for name, kind in spec.parameters.items():
        values.setdefault(name, kind.start(Scales(2.0, graph.mean_eigenvalue), values))
    return {name: float(values[name]) for name in spec.parameters}


def _build_users(
    option: Option, graph: Graph, options: Settings, values: Settings
) -> "GraphKernel":
    load_tensorflow()
    return imported("plugins.kernel:build_kernel")(option.code, graph, options, values)


def _inspect(option: Option, spec: KernelSpec, config: Settings, setting: Setting) -> Record:
    """Find the structure of a user's kernel by checking it, since it need not be declared."""
    graph = setting.graph
    values = _plain_starts(spec, _given(config, spec), graph)
    load_tensorflow()
    build = partial(_build_users, option, graph, spec.options)
    return imported("plugins.checks:check_kernel")(option.code, build, values, setting.static)


def _plan_sum(config: Record, setting: Setting) -> KernelPlan:
    """Plan a sum of kernels. Its terms share one clock, and so one origin."""
    terms = config["terms"]
    specs = [describe(setting.catalog.option("kernel", term["name"]), term) for term in terms]
    check_needs("sum", KernelSpec({}, needs=frozenset()), setting)
    defaults = {spec.origins[0] for spec in specs if spec.origins}
    origin = config.get("origin", max(defaults)) if defaults else None
    plans: dict[str, KernelPlan] = {}
    for number, term in enumerate(terms, start=1):
        plan = _plan_one({**term, "origin": origin} if origin else dict(term), setting)
        if not plan.spec.modal or plan.spec.common_mode:
            raise InputError(
                f"{term['name']} does not share the graph's modes here, so it cannot be summed."
            )
        if unused := term.keys() - (plan.config.keys() - {"origin"}):
            raise InputError(f"In kernel.terms, {min(unused)} does not apply to {term['name']}.")
        repeated = sum(other["name"] == term["name"] for other in terms) > 1
        plans[term["name"] + f"_{number}" * repeated] = plan

    def prefixed(parts: Callable[[KernelPlan], Settings]) -> Record:
        return {f"{label}.{k}": x for label, plan in plans.items() for k, x in parts(plan).items()}

    parameters = {
        name: variants.within_term(kind, name.split(".")[0])
        for name, kind in prefixed(lambda plan: plan.spec.parameters).items()
    }
    states = [plan.spec.states for plan in plans.values()]
    total = sum(filter(None, states)) if all(states) else None
    steady = all(plan.spec.stationary for plan in plans.values())
    spec = KernelSpec(parameters, states=total, stationary=steady)
    own = [{k: x for k, x in plan.config.items() if k != "origin"} for plan in plans.values()]

    def build() -> "GraphKernel":
        return imported("kernels.composite:ModalSum")(
            {k: plan.build() for k, plan in plans.items()}
        )

    learn = tuple(prefixed(lambda plan: dict.fromkeys(plan.learn)))
    resolved = {"name": "sum", "terms": own} | ({"origin": origin} if origin else {})
    from_dates = any("period" in x for x in own) and not any("period" in x for x in terms)
    return KernelPlan(
        spec=spec,
        given=prefixed(lambda plan: plan.given),
        learn=learn,
        origin=origin,
        config=resolved,
        build=build,
        derived=frozenset(["kernel.terms.period"] * from_dates),
    )


def _truncated(plan: KernelPlan, config: Settings, setting: Setting) -> KernelPlan:
    """Add one process for all that `graph.eigenpairs` leaves out."""
    if not plan.spec.modal or plan.spec.common_mode or setting.own_mean:
        raise InputError(
            "graph.eigenpairs needs a kernel that splits into the modes of an undirected graph, "
            "and a mean other than spde. Use graph.eigenpairs=null."
        )
    rest = {} if setting.static else variants.REST
    states = plan.spec.states and plan.spec.states + 1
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
        if (value := config.get(name)) is not None:
            given[name] = list(value.values()) if isinstance(value, Mapping) else value
            for number in np.ravel(given[name]):
                kind.require_valid(name, number)
    if given.get("alpha", 1.0) < 0.5 and given.get("p", 1.0) % 2:
        raise InputError("A random walk with kernel.alpha below 0.5 needs an even kernel.p.")
    return given


def _learned(
    config: Settings, spec: KernelSpec, given: Settings, elsewhere: Collection[str]
) -> tuple[str, ...]:
    """Give the names of the parameters to fit."""
    learnable = {name: kind for name, kind in spec.parameters.items() if kind.learnable}
    if "learn" not in config:
        return tuple(
            n
            for n, kind in learnable.items()
            if not (kind.stays or (kind.stays_if_given and n in given))
        )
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
