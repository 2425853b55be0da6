"""Resolving what only a Gaussian process has: its mean, kernel, eigenpairs and solver."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from stgk_cli import compat
from stgk_cli.config.catalog import Option
from stgk_cli.config.composing import Call
from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.errors import InputError, notices
from stgk_cli.evaluation.splits import HeldOutNodes
from stgk_cli.loading.data import Data
from stgk_cli.models.base import Fit
from stgk_cli.models.gp.plan import KernelPlan
from stgk_cli.planning.job import ModelPlan, Reason
from stgk_cli.planning.model.kernel import Setting, plan_kernel
from stgk_cli.planning.model.kernel_file import complete_kernel
from stgk_cli.planning.task.workload import Workload
from stgk_cli.runtime.lazy import imported
from stgk_cli.solvers import costs
from stgk_cli.solvers.costs import Cost, Problem, require_memory
from stgk_cli.solvers.table import DENSE, SOLVERS, SPARSE, Algorithm, choose_solver
from stgk_cli.store.parameters import read_parameters, saved_seasons

MOST_DECOMPOSED = 8_000  # nodes; beyond them only the smallest eigenpairs are kept
DEFAULT_EIGENPAIRS = 500
SPARSE_NU = 2.0
Section = dict[str, Any]


def resolve_gp(call: Call, data: Data, workload: Workload, likelihood: str) -> ModelPlan:
    panel, kernel = data.panel, complete_kernel(call["kernel"], call.catalog)
    option, model = call.catalog.option("kernel", kernel["name"]), call.arguments("model")
    by_position = "coordinates" in option.traits.get("needs", ())
    if pooled := bool(option.traits.get("common_mode")):
        _check_pooled(call, kernel["name"], len(data.graph))
    model["mean"] = "auto" if pooled else _mean(model["mean"], panel.static, by_position, workload)
    asked, sparse = _asked_solver(call, option, kernel, len(data.graph), likelihood)
    graph = data.graph
    if not by_position and (asked not in SOLVERS or SOLVERS[asked].decomposes):
        graph = _with_eigenpairs(graph, call["graph"]["eigenpairs"])
    spans, own_mean = (workload.window_span, workload.data_span), model["mean"] == "spde"
    setting = Setting(
        graph,
        panel.static,
        own_mean,
        panel.timeline.period,
        *spans,
        call.catalog,
        _longer_periods(call, panel, workload),
    )
    plan = plan_kernel(kernel, setting)
    if plan.spec.absent and not compat.is_third_edition(call):
        plan = plan_kernel(plan.spec.absent | kernel, setting)

    problem = _problem(call, plan, graph, panel, workload, model)
    problem = replace(problem, likelihood=likelihood, sparse=sparse and not model["node_noise"])
    # A new kernel is judged by its exact fit, even a slow one.
    is_new = option.plugged and not plan.spec.modal and likelihood == "gaussian"
    if asked == "auto" and is_new and costs.dense(problem).bytes <= costs.EXACT_BYTES:
        asked = DENSE
    solver, cost = choose_solver(asked, problem)
    if not solver.tensorflow and plan.build_formulas:
        plan = replace(plan, build=plan.build_formulas)
    if call["device"] == "gpu" and not solver.on_gpu:
        notices.warning(f"solver={solver.name} does its work on the CPU, whatever the device.")
    options = {key: call["solver"][key] for key in solver.keys}
    options |= {"inducing": compat.inducing(call)} if options else {}
    if options.get("features") == "eigenvectors" and not plan.spec.modal:
        raise InputError(f"kernel={kernel['name']} has no modes here. Use solver.features=nodes.")

    arguments: Section = _search(call, model, plan, cost) | {"plan": plan, "algorithm": solver}
    arguments["scoring"] &= "past errors" in solver.abilities(problem)[0]  # which exact ones have
    arguments["solver_options"] = options | solver.options(problem, call["seed"])
    arguments |= _as_pooled(plan, solver, model) if pooled else {}
    if len(solver.likelihoods) > 1:
        arguments["likelihood"] = likelihood
    includes = solver.includes - (set() if likelihood == "negative_binomial" else {"past errors"})
    if "past errors" in includes:
        arguments["calibrated"] = call["model"]["intervals"] == "calibrated"

    sections = {
        "graph": data.resolved["graph"] | {"eigenpairs": graph.eigenpairs},
        "kernel": plan.config,
        "likelihood": {"name": likelihood},
        "solver": {"name": solver.name, **options},
        "model": {"name": call["model"]["name"], **model},
    }
    if "sample" in workload.config:
        sections["sample"] = _sampling(workload.config["sample"], solver, plan, graph, workload)
    saved = Fit()
    if call["model"]["parameters"]:
        saved = _reused(call, data, sections, workload)
        arguments["reused"] = saved.parameters | _typed(call, plan)
    used = [call.catalog.option("kernel", term["name"]) for term in kernel.get("terms", [kernel])]
    # Between the nodes, a prediction needs a kernel and a mean that are defined there.
    is_field = by_position and likelihood == "gaussian" and model["mean"] != "node"
    is_field &= not (call["model"]["node_scale"] or panel.exposure or panel.covariates)
    offers, lack = solver.abilities(problem)
    if "past errors" in offers and workload.horizon and "sample" not in sections:
        offers |= {"past forecasts"}
    offers |= set() if panel.classes else {"paths"}
    if "sample" in sections and "scales" in offers:  # a sample has no intervals to calibrate
        offers |= {"past errors"}
    why = (
        "the quickest that applies, an exact one first" if asked == "auto" else "the call needs it"
    )
    return ModelPlan(
        kernel["name"],
        lambda: imported(solver.model)(**arguments),
        sections,
        solver.tensorflow,
        solver.name,
        offers,
        includes,
        lack,
        (Reason("solver", f"{solver.name} ({solver.method})", why),),
        _approximations(solver, problem),
        is_field and not option.plugged and bool(graph.places[:, :2].any(axis=0).all()),
        "likelihood=negative_binomial" if likelihood == "poisson" else "",
        "layers" in option.values
        and "past errors" in offers
        and not (option.plugged or model["node_noise"]),
        saved.choices,
        tuple(x.code for x in used if x.users and x.code),
        arguments["scoring"],
        solver.on_gpu,
    )


def _longer_periods(call: Call, panel: Panel, workload: Workload) -> tuple[float, ...]:
    """Those that the data holds twice, or that saved parameters were fitted with."""
    periods = panel.timeline.longer_periods
    if path := call["model"]["parameters"]:
        return periods[: saved_seasons(Path(path)) - 1]
    return tuple(x for x in periods if 2 * x <= workload.steps and compat.is_third_edition(call))


def _asked_solver(
    call: Call, option: Option, kernel: Section, nodes: int, likelihood: str
) -> tuple[str, bool]:
    """Its name, and whether it is to use a sparse precision. That fixes ν in `kernel`."""
    asked, nu = compat.solver(call, likelihood), kernel.get("nu", SPARSE_NU)
    if not option.traits.get("sparse") or nu % 1 or "nu" in kernel.get("learn", ()):
        return asked, False
    large = nodes > MOST_DECOMPOSED and call["graph"]["eigenpairs"] is None
    if asked == "auto" and large and likelihood == "gaussian":
        asked = SPARSE
    if (sparse := asked in SOLVERS and not SOLVERS[asked].decomposes) and "nu" not in kernel:
        kernel["nu"] = nu
        notices.warning(f"solver={asked} needs a whole ν, so kernel.nu={nu:g} is not learned.")
    return asked, sparse


def _problem(
    call: Call, plan: KernelPlan, graph: Graph, panel: Panel, workload: Workload, model: Section
) -> Problem:
    spec, own_mean = plan.spec, model["mean"] == "spde"
    steady = spec.stationary and plan.origin in (None, "stationary") and not own_mean
    per_node = (spec.states or 0) - spec.shared_states + (model["mean"] == "node")
    covariates = len(panel.covariates.names) if panel.covariates else 0
    trials = 2 * -(-workload.fits // 10) if call["dataset"]["transform"] == "auto" else 0
    return Problem(
        len(graph),
        workload.times,
        workload.observed,
        workload.missing_cells,
        spec.modal and not model["node_noise"],
        spec.states,
        graph.eigenpairs if graph.truncated else None,
        kernel=plan.config["name"],
        static=panel.static,
        plain=not (model["node_noise"] or own_mean),
        inducing=compat.inducing(call) or costs.MOST_INDUCING,
        even=not (panel.steps % 1).any(),
        stationary=steady and compat.knows_stationary(call, spec.common_mode),
        formulas=bool(plan.build_formulas) and call["sample"]["method"] in ("auto", "cholesky"),
        compiler_wanted=call["device"] == "gpu" or not compat.is_third_edition(call),
        centred=spec.common_mode,
        missing_times=workload.missing_times,
        steps=workload.steps if workload.uneven else 0,
        fits=workload.fits + trials,
        all_states=len(graph) * per_node + spec.shared_states + covariates,
    )


def _search(call: Call, model: Section, plan: KernelPlan, cost: Cost) -> Section:
    """How hard to look, by what a step costs. It completes `model`."""
    scatters = plan.spec.prior and compat.is_third_edition(call)
    usual = 1 if scatters or cost.seconds >= 0.15 else 2 if cost.seconds >= 0.015 else 3
    model["starts"] = model["starts"] or usual
    tolerance = 1e-10 if cost.seconds < 0.05 else 1e-7 if cost.seconds < 2 else 1e-5
    scattered, scoring = (
        model["starts"] - 1 if scatters else 0,
        bool(scatters and plan.spec.formulas),
    )
    return model | {"tolerance": tolerance, "scattered": scattered, "scoring": scoring}


def _as_pooled(plan: KernelPlan, solver: Algorithm, model: Section) -> Section:
    arguments: Section = {"mean": "node" if solver.joint else "centred"}
    if "white" not in plan.config.get("layers", ["white"]) and model["noise"] is None:
        plan = replace(plan, spec=replace(plan.spec, noise_shares=(1e-6,)))
        arguments |= {"learn_noise": False, "plan": plan}  # it has no other noise
    return arguments


def _approximations(solver: Algorithm, problem: Problem) -> tuple[str, ...]:
    found = [solver.approximation(problem)]
    if problem.eigenpairs:
        rest = "are left out" if problem.static else "share one process"
        found.append(
            f"only {problem.eigenpairs} of {problem.nodes:,} eigenpairs are kept, and the rest "
            f"{rest} (graph.eigenpairs)."
        )
    return tuple(filter(None, found))


def _check_pooled(call: Call, name: str, nodes: int) -> None:
    if call["model"]["mean"] != "auto":
        raise InputError(f"kernel={name} has a level for each node, and takes no model.mean.")
    if "graph.laplacian" in call.typed:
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
    sample: Section, solver: Algorithm, plan: KernelPlan, graph: Graph, workload: Workload
) -> Section:
    if sample["method"] == "auto":
        sample = sample | {
            "method": "state_space" if plan.spec.states and solver.tensorflow else "cholesky"
        }
    if sample["method"] != "cholesky" and not plan.spec.states:
        raise InputError(
            f"sample.method={sample['method']} needs a kernel with a state-space form. Use "
            "cholesky."
        )
    jointly = solver.joint and sample["source"] == "posterior"
    if (sample["method"] == "cholesky" and solver.tensorflow) or jointly:
        entries = workload.window_span**2 * len(graph) ** (
            1 if plan.spec.modal and not jointly else 2
        )
        require_memory(32 * entries, "Sampling by Cholesky", "Use fewer steps or nodes.")
    return sample


def _reused(call: Call, data: Data, sections: Section, workload: Workload) -> Fit:
    """It adds their path to `sections`."""
    if workload.command == "run":
        raise InputError(
            "A backtest cannot take model.parameters, which may have been fitted on its test "
            "values. It is for forecast, impute and sample."
        )
    path = Path(call["model"]["parameters"])
    sections["model"]["parameters"] = str(path.resolve())
    config: Section = sections | {
        "dataset": call["dataset"],
        "step": data.panel.timeline.describe_step(),
    }
    config["model"] = config["model"] | {"node_scale": call["model"]["node_scale"]}
    return read_parameters(path, config, data.graph.nodes)


def _typed(call: Call, plan: KernelPlan) -> Section:
    """The values that were typed beside saved parameters, and take their place."""
    for key in sorted(call.typed & {"kernel.learn", "model.max_iterations", "model.starts"}):
        notices.warning(f"{key} is not used here: saved parameters are not fitted again.")
    keys = {"node_sigma": {"kernel.node_sigma", "kernel.sigma"}}
    values = {
        name: value
        for name, value in plan.given.items()
        if call.typed & keys.get(name, {"kernel.terms" if "." in name else f"kernel.{name}"})
    }
    noise = call["model"]["noise"]
    return values | ({"noise": noise} if noise and "model.noise" in call.typed else {})
