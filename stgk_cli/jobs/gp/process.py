"""Resolving what only a Gaussian process has: its mean, kernel, eigenpairs and solver."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from stgk_cli.config.composing import Call
from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.errors import InputError, notices
from stgk_cli.evaluation.splits import HeldOutNodes
from stgk_cli.jobs.gp.declaring import complete_kernel
from stgk_cli.jobs.gp.planning import Setting, plan_kernel
from stgk_cli.jobs.job import ModelPlan
from stgk_cli.jobs.likelihoods import OF_COUNTS, wants_variational
from stgk_cli.jobs.loading import Data
from stgk_cli.jobs.workload import Workload
from stgk_cli.lazy import imported
from stgk_cli.models.base import Fit
from stgk_cli.models.gp.plan import KernelPlan, KernelSpec
from stgk_cli.solvers.choice import (
    EXACT_BYTES,
    MOST_INDUCING,
    SOLVERS,
    USUAL_INDUCING,
    Problem,
    choose_solver,
    require_memory,
)
from stgk_cli.store.parameters import read_parameters

MOST_DECOMPOSED = 8_000  # nodes; beyond them only the smallest eigenpairs are kept
DEFAULT_EIGENPAIRS = 500
SPARSE_NU = 2.0
Section = dict[str, Any]


def resolve_gp(given: Call, data: Data, workload: Workload, likelihood: str) -> ModelPlan:
    panel, asked = data.panel, given["solver"]["name"]
    kernel = complete_kernel(given["kernel"], given.catalog)
    option = given.catalog.option("kernel", kernel["name"])
    by_position = "coordinates" in option.traits.get("needs", ())
    model = given.arguments("model")
    if pooled := bool(option.traits.get("pooled")):
        _check_pooled(given, kernel["name"], len(data.graph))
    mean = _mean(model["mean"], panel.static, by_position, workload)
    model["mean"] = "auto" if pooled else mean

    graph, eigenpairs = data.graph, given["graph"]["eigenpairs"]
    large = len(graph) > MOST_DECOMPOSED and eigenpairs is None and likelihood == "gaussian"
    whole_nu = kernel["name"] == "matern" and not kernel.get("nu", SPARSE_NU) % 1
    whole_nu &= "nu" not in kernel.get("learn", ())
    if asked == "auto" and large and whole_nu:
        asked = "sparse"
    if asked == "sparse" and whole_nu and "nu" not in kernel:
        kernel["nu"] = SPARSE_NU
        notices.warning(
            f"solver=sparse needs a whole ν, so kernel.nu={SPARSE_NU:g} is not learned."
        )
    if not by_position and asked != "sparse":
        graph = _with_eigenpairs(graph, eigenpairs)
    spans = workload.window_span, workload.data_span
    setting = Setting(
        graph, panel.static, model["mean"] == "spde", panel.timeline.period, *spans, given.catalog
    )
    plan = plan_kernel(kernel, setting)

    inducing = given["solver"]["inducing"] or (USUAL_INDUCING if given.rules == 1 else None)
    problem = Problem(
        len(graph),
        workload.times,
        workload.observed,
        workload.missing_cells,
        plan.spec.modal and not model["node_noise"],
        plan.spec.states,
        graph.eigenpairs if graph.truncated else None,
        sparse=asked == "sparse" and whole_nu and not model["node_noise"],
        gaussian=likelihood == "gaussian",
        plain=not model["node_noise"] and model["mean"] != "spde",
        inducing=inducing or MOST_INDUCING,
        stationary=plan.spec.stationary
        and plan.origin in (None, "stationary")
        and not (panel.steps % 1).any()
        and model["mean"] != "spde"
        and (given.rules > 1 or pooled),
        centred=pooled,
        counts=likelihood * (likelihood in OF_COUNTS and not panel.static),
        all_states=_all_states(plan.spec, panel, model["mean"]),
        cells_at_empty_times=workload.cells_at_empty_times,
        steps=workload.steps if workload.uneven else 0,
        fits=workload.fits
        + 2 * (given["dataset"]["transform"] == "auto") * -(-workload.fits // 10),
    )
    if asked == "auto" and option.plugged and not plan.spec.modal and problem.gaussian:
        # A new kernel is judged by its exact fit, even a slow one.
        asked = "dense" if SOLVERS["dense"].cost(problem).bytes <= EXACT_BYTES else asked  # type: ignore[union-attr]
    if asked == "auto" and likelihood == "poisson" and wants_variational(given):
        asked = "variational"
    solver, cost = choose_solver(asked, problem)
    if solver == "variational" and (panel.covariates or (panel.exposure and not problem.gaussian)):
        why = SOLVERS["filter"].cost(problem) if problem.counts else ""
        raise InputError(
            "solver=variational takes no covariates, nor an exposure for counts or classes."
            + f" Nor does solver=filter apply: {why}." * (bool(why) and isinstance(why, str))
        )
    spec, options = SOLVERS[solver], {key: given["solver"][key] for key in SOLVERS[solver].keys}
    options |= {"inducing": inducing} if options else {}
    if options.get("features") == "eigenvectors" and not plan.spec.modal:
        raise InputError(f"kernel={kernel['name']} has no modes here. Use solver.features=nodes.")
    sections = {
        "graph": data.resolved["graph"] | {"eigenpairs": graph.eigenpairs},
        "kernel": plan.config,
        "likelihood": {"name": likelihood},
        "solver": {"name": solver, **options},
    }
    if "sample" in workload.config:
        sections["sample"] = _sampling(workload.config["sample"], solver, plan, graph, workload)

    approximations = list(filter(None, [spec.approximation(problem)]))
    if graph.truncated:
        rest = "are left out" if panel.static else "share one process"
        approximations.append(
            f"only {graph.eigenpairs} of {len(graph):,} eigenpairs are kept, and the rest {rest} "
            "(graph.eigenpairs)."
        )
    model["starts"] = model["starts"] or (
        3 if cost.seconds < 0.015 else 2 if cost.seconds < 0.15 else 1
    )
    sections["model"] = {"name": "gp", **model}
    arguments = model | {
        "plan": plan,
        "solver_name": solver,
        "solver_class": spec.variant(problem) or "",
        "solver_options": options | spec.options(problem, given["seed"]),
        "tolerance": 1e-10 if cost.seconds < 0.05 else 1e-7 if cost.seconds < 2 else 1e-5,
    }
    if pooled:
        arguments["mean"] = "node" if solver == "variational" else "centred"
        if "white" not in plan.config.get("layers", ["white"]):  # it has no other noise
            plan = replace(plan, spec=replace(plan.spec, noise_shares=(1e-6,)))
            arguments |= {"learn_noise": False, "plan": plan} if model["noise"] is None else {}
    choices: Section = {}
    if path := given["model"]["parameters"]:
        sections["model"]["parameters"] = str(Path(path).resolve())
        config: Section = data.resolved | sections | {"step": panel.timeline.describe_step()}
        config["model"] = config["model"] | {"node_scale": given["model"]["node_scale"]}
        saved = _reused(path, config, graph, workload)
        arguments["reused"], choices = saved.parameters | _typed(given, plan), saved.choices
    kind = "models.gp.exact:GaussianProcess"
    if solver == "variational":
        kind, arguments["likelihood"] = "models.gp.variational:VariationalGP", likelihood
    if solver == "filter":
        kind, arguments["likelihood"] = "models.gp.counts:CountGP", likelihood
        arguments["calibrated"] = given["model"]["intervals"] == "calibrated"
    names = [term["name"] for term in kernel.get("terms", [kernel])]
    used = [given.catalog.option("kernel", name) for name in names]
    # Between the nodes, a prediction needs a kernel and a mean that are defined there.
    is_field = by_position and problem.gaussian and model["mean"] != "node" and not option.plugged
    is_field &= not (given["model"]["node_scale"] or panel.exposure or panel.covariates)
    return ModelPlan(
        kernel["name"],
        lambda: imported(kind)(**arguments),
        sections,
        tensorflow=True,
        solver=solver,
        approximations=tuple(approximations),
        is_layered="layers" in option.values
        and not option.plugged
        and solver not in ("variational", "filter")
        and not model["node_noise"],
        saved_choices=choices,
        is_field=is_field and bool(graph.places[:, :2].any(axis=0).all()),
        users_code=tuple(x.code for x in used if x.users and x.code),
    )


def _all_states(spec: KernelSpec, panel: Panel, mean: str) -> int:
    per_node = (spec.states or 0) - spec.shared_states + (mean == "node")
    covariates = len(panel.covariates.names) if panel.covariates else 0
    return len(panel.nodes) * per_node + spec.shared_states + covariates


def _check_pooled(given: Call, name: str, nodes: int) -> None:
    if given["model"]["mean"] != "auto":
        raise InputError(f"kernel={name} has a level for each node, and takes no model.mean.")
    if "graph.laplacian" in given.typed:
        notices.warning(f"graph.laplacian is not used here: kernel={name} has its own.")
    if nodes > MOST_DECOMPOSED:
        raise InputError(
            f"kernel={name} takes at most {MOST_DECOMPOSED:,} nodes. Use kernel=shek_correlated."
        )


def _mean(mean: str, static: bool, by_position: bool, workload: Workload) -> str:
    if mean == "auto":
        shared = by_position or static or isinstance(workload.backtest, HeldOutNodes)
        mean = "constant" if shared else "node"
    if mean == "node" and static:
        raise InputError("model.mean=node would fit static data exactly. Use constant or zero.")
    if mean == "spde" and workload.unseen_nodes and not static:
        raise InputError(
            "model.mean=spde fits every node's initial state, and some node has no training "
            "value. Use model.mean=node."
        )
    return mean


def _with_eigenpairs(graph: Graph, count: int | None) -> Graph:
    if count is None and len(graph) > MOST_DECOMPOSED and not graph.directed:
        count = DEFAULT_EIGENPAIRS
    kept = min(count or len(graph), len(graph))
    columns = 5 * kept if kept <= len(graph) // 4 else 4 * len(graph)
    require_memory(
        8 * len(graph) * columns, "Decomposing the graph", "Set a lower graph.eigenpairs."
    )
    # The same object where possible, since it holds the spectrum once computed.
    return graph if count is None else replace(graph, eigenpairs=count)


def _sampling(
    sample: Section, solver: str, plan: KernelPlan, graph: Graph, workload: Workload
) -> Section:
    if sample["method"] == "auto":
        sample = sample | {"method": "state_space" if plan.spec.states else "cholesky"}
    if sample["method"] != "cholesky" and not plan.spec.states:
        raise InputError(
            f"sample.method={sample['method']} needs a kernel with a state-space form. Use "
            "cholesky."
        )
    jointly = solver == "variational" and sample["source"] == "posterior"
    if sample["method"] == "cholesky" or jointly:
        entries = workload.window_span**2 * len(graph) ** (
            1 if plan.spec.modal and not jointly else 2
        )
        require_memory(32 * entries, "Sampling by Cholesky", "Use fewer steps or nodes.")
    return sample


def _reused(path: str, config: Section, graph: Graph, workload: Workload) -> Fit:
    if workload.command == "run":
        raise InputError(
            "A backtest cannot take model.parameters, which may have been fitted on its test "
            "values. It is for forecast, impute and sample."
        )
    return read_parameters(Path(path), config, graph.nodes)


def _typed(given: Call, plan: KernelPlan) -> Section:
    """The values that were typed beside saved parameters, and take their place."""
    for key in sorted(given.typed & {"kernel.learn", "model.max_iterations", "model.starts"}):
        notices.warning(f"{key} is not used here: saved parameters are not fitted again.")
    keys = {"node_sigma": {"kernel.node_sigma", "kernel.sigma"}}
    values = {
        name: value
        for name, value in plan.given.items()
        if given.typed & keys.get(name, {"kernel.terms" if "." in name else f"kernel.{name}"})
    }
    noise = given["model"]["noise"]
    return values | ({"noise": noise} if noise and "model.noise" in given.typed else {})
