"""Planning a Gaussian process: its mean, kernel, eigenpairs, solver and optimiser."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from stgk_cli import compat
from stgk_cli.capabilities import Capability
from stgk_cli.config.call import Call
from stgk_cli.config.catalog import Option
from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.errors import InputError, notices
from stgk_cli.evaluation.splits import HeldOutNodes
from stgk_cli.loading.data import Data
from stgk_cli.models.base import Fit
from stgk_cli.models.calibration import MOST_HORIZONS
from stgk_cli.models.gp.plan import KernelPlan
from stgk_cli.models.gp.priors import Prior, read_priors
from stgk_cli.planning.model.kernel import Setting, plan_kernel
from stgk_cli.planning.model.kernel_file import complete_kernel
from stgk_cli.planning.model.plan import ModelPlan, Reason
from stgk_cli.planning.task.workload import Workload
from stgk_cli.runtime.lazy import imported
from stgk_cli.settings import Record
from stgk_cli.solvers import costs
from stgk_cli.solvers.costs import Problem, require_memory
from stgk_cli.solvers.spectral.links import MOST_LINKED
from stgk_cli.solvers.table import DENSE, SOLVERS, SPARSE, SPECTRAL, Algorithm, choose_solver
from stgk_cli.store.parameters import read_parameters, saved_model, saved_seasons

MOST_DECOMPOSED = 8_000  # nodes; beyond them only the smallest eigenpairs are kept
DEFAULT_EIGENPAIRS = 500
SPARSE_NU = 2.0
LEARNED = ("links", "volatility")  # by `spectral`
MODELS = {  # by solver; all other solvers have the same model as the dense one
    DENSE: "models.gp.exact:GaussianProcess",
    SPECTRAL: "models.gp.spectral:SpectralGP",
    "filter": "models.gp.counts:CountGP",
    "variational": "models.gp.variational:VariationalGP",
}


def plan_process(call: Call, data: Data, workload: Workload, likelihood: str) -> ModelPlan:
    """Plan the mean, the kernel, the solver and the optimiser, in that order."""
    panel = data.panel
    config = call.config
    kernel = complete_kernel(call["kernel"], call.catalog)
    option = call.catalog.option("kernel", kernel["name"])
    kernel = kernel | {"priors": None}
    by_position = "coordinates" in option.traits.get("needs", ())
    if common_mode := bool(compat.kernel_traits(option).get("common_mode")):
        _check_common_mode(call, kernel["name"], len(data.graph))
    mean = "auto" if common_mode else _mean(config.model.mean, panel.static, by_position, workload)
    asked, sparse = _asked_solver(call, option, kernel, len(data.graph), likelihood)
    graph = data.graph
    if not by_position and (asked not in SOLVERS or SOLVERS[asked].decomposes):
        graph = _with_eigenpairs(graph, config.graph.eigenpairs)
    setting = Setting(
        graph=graph,
        static=panel.static,
        own_mean=mean == "spde",
        period=data.period if common_mode else panel.timeline.period,
        longer_periods=_longer_periods(call, panel, workload),
        window_span=workload.window_span,
        data_span=workload.data_span,
        catalog=call.catalog,
        as_stored=partial(compat.kernel_as_stored, call),
    )
    plan = plan_kernel(({"nu": SPARSE_NU} if sparse else {}) | kernel, setting)

    problem = _problem(call, plan, graph, panel, workload, mean)
    problem = replace(problem, likelihood=likelihood, sparse=sparse and not config.model.node_noise)
    # A new kernel is judged by its exact fit, even a slow one.
    is_new = option.plugged and not plan.spec.modal and likelihood == "gaussian"
    if asked == "auto" and is_new and costs.dense(problem).bytes <= costs.EXACT_BYTES:
        asked = DENSE
    asked, learned = _learned_for_gaps(call, asked, problem)
    solver, cost = choose_solver(asked, problem)
    if not solver.tensorflow and plan.build_formulas:
        plan = replace(plan, build=plan.build_formulas)
    if config.device == "gpu" and not solver.on_gpu:
        notices.warning(f"solver={solver.name} does its work on the CPU, whatever the device.")
    options = {key: call["solver"][key] for key in solver.keys}
    if options.get("features") == "eigenvectors" and not plan.spec.modal:
        raise InputError(f"kernel={kernel['name']} has no modes here. Use solver.features=nodes.")
    offers, missing = solver.abilities(problem)
    has_errors = Capability.PAST_ERRORS in offers
    sampled = "sample" in workload.config
    includes = solver.includes - (
        set() if likelihood == "negative_binomial" else {Capability.PAST_ERRORS}
    )

    usual_starts = (
        1 if plan.spec.prior or cost.seconds >= 0.15 else 2 if cost.seconds >= 0.015 else 3
    )
    model: Record = call.arguments("model")
    model |= {"mean": mean, "starts": config.model.starts or usual_starts}
    arguments: Record = model | {
        "plan": plan,
        "algorithm": solver,
        "solver_options": options | solver.options(problem, config.seed) | learned,
        "tolerance": 1e-10 if cost.seconds < 0.05 else 1e-7 if cost.seconds < 2 else 1e-5,
        "scattered": model["starts"] - 1 if plan.spec.prior else 0,
        "scoring": bool(plan.spec.prior and plan.spec.formulas and (has_errors or learned)),
    }
    priors = arguments["priors"] = _priors(call, plan, solver, likelihood)
    arguments |= _for_common_mode(plan, solver, model) if common_mode else {}
    if len(solver.likelihoods) > 1:
        arguments["likelihood"] = likelihood
    if Capability.PAST_ERRORS in includes:
        arguments["calibrated"] = config.model.intervals == "calibrated"

    sections: Record = {
        "graph": data.resolved["graph"] | {"eigenpairs": graph.eigenpairs},
        "kernel": plan.config
        | (
            {"priors": {k: {x.family: [x.first, x.second]} for k, x in priors.items()}}
            if priors
            else {}
        ),
        "likelihood": {"name": likelihood},
        "solver": {"name": solver.name, **options},
        "model": {
            "name": config.model.name,
            **model,
            **dict.fromkeys(LEARNED * problem.filling * common_mode, False),
            **learned,
        },
    }
    if sampled:
        sections["sample"] = _sampling(workload.config["sample"], solver, plan, graph, workload)
    saved = Fit()
    if path := config.model.parameters:
        saved = _reused(Path(path), call, data, sections, workload)
        sections["model"]["parameters"] = str(Path(path).resolve())
        arguments["reused"] = saved.parameters | _typed(call, plan)

    further = {
        Capability.PAST_FORECASTS: has_errors and workload.horizon and not sampled,
        Capability.ONE_PASS: has_errors
        and workload.horizon
        and costs.fits_one_pass(
            problem, workload.horizon if workload.backtest else min(workload.horizon, MOST_HORIZONS)
        ),
        Capability.REPLAYS: not (solver.joint or panel.classes),
        Capability.PATHS: not panel.classes,
        # A sample has no intervals to calibrate, so the wrapper that would do so is harmless.
        Capability.PAST_ERRORS: sampled and Capability.NODE_SCALES in offers,
    }
    offers |= {capability for capability, offered in further.items() if offered}
    # Between the nodes, a prediction needs a kernel and a mean that are defined there.
    is_field = by_position and likelihood == "gaussian" and mean != "node" and not option.plugged
    is_field &= not (config.model.node_scale or panel.exposure or panel.covariates)
    has_layers = "layers" in option.values and not (option.plugged or config.model.node_noise)
    used = [call.catalog.option("kernel", term["name"]) for term in kernel.get("terms", [kernel])]
    why = (
        "the quickest that applies, an exact one first" if asked == "auto" else "the call needs it"
    )
    return ModelPlan(
        label=kernel["name"],
        make=lambda: imported(MODELS.get(solver.name, MODELS[DENSE]))(**arguments),
        sections=sections,
        derived=plan.derived | {f"model.{x}" for x in LEARNED if call.leaves_open(f"model.{x}")},
        tensorflow=solver.tensorflow or bool(arguments["solver_options"].get("tensorflow")),
        on_gpu=solver.on_gpu,
        bytes=cost.bytes,
        solver=solver.name,
        offers=offers,
        includes=includes | ({Capability.PAST_ERRORS} if learned else set()),
        missing_capability=missing,
        reasons=(Reason("solver", f"{solver.name} ({solver.method})", why),),
        approximations=_approximations(solver, problem),
        is_field=is_field and bool(graph.places[:, :2].any(axis=0).all()),
        is_layered=has_layers and Capability.PAST_ERRORS in offers,
        interval_cure="likelihood=negative_binomial" if likelihood == "poisson" else "",
        saved_choices=saved.choices,
        users_code=tuple(x.code for x in used if x.users and x.code),
        warm_starts=arguments["scoring"],
        fills=problem.filling,
        graph=graph,
    )


def _priors(call: Call, plan: KernelPlan, solver: Algorithm, likelihood: str) -> dict[str, Prior]:
    if not (given := call.config.kernel.priors):
        return {}
    if solver.joint:
        raise InputError(
            f"kernel.priors does not apply to solver={solver.name}. Use an exact solver."
        )
    own = {"gaussian": ["noise"] * call.config.model.learn_noise, "negative_binomial": ["size"]}
    priors = read_priors(given, [*plan.learn, *own.get(likelihood, [])])
    for name, kind in plan.spec.parameters.items():
        if name in priors and kind.bounds[0] < 0 and priors[name].family != "normal":
            raise InputError(f"{name} may be negative, so in kernel.priors it takes only normal.")
    return priors


def _learned_for_gaps(call: Call, asked: str, problem: Problem) -> tuple[str, dict[str, bool]]:
    """Give the solver to ask for, and for `spectral` whether it learns links and volatility."""
    given = {name: call[f"model.{name}"] for name in LEARNED}
    learned = {name: value is not False for name, value in given.items()}
    reason = (
        costs.spectral(problem)
        if problem.likelihood == "gaussian"
        else "it needs likelihood=gaussian"
    )

    if asked == "auto" and any(learned.values()) and not isinstance(reason, str):
        asked = SPECTRAL
    if asked != SPECTRAL:
        for name in (x for x in LEARNED if given[x] and f"model.{x}" not in call.derived):
            cure = f"Here {reason}." if isinstance(reason, str) else "Use solver=auto."
            raise InputError(f"model.{name}=true needs solver=spectral. {cure}")
        return asked, {}
    if learned["links"] and problem.nodes > MOST_LINKED:
        notices.warning(f"This runs without links, which take at most {MOST_LINKED:,} nodes.")
        learned["links"] = False
    return asked, learned


def _longer_periods(call: Call, panel: Panel, workload: Workload) -> tuple[float, ...]:
    """Give the further seasons that the data holds twice, or that saved parameters were fitted
    with.
    """
    periods = panel.timeline.longer_periods
    if path := call.config.model.parameters:
        return periods[: saved_seasons(Path(path)) - 1]
    return tuple(x for x in periods if 2 * x <= workload.steps)


def _asked_solver(
    call: Call, option: Option, kernel: Record, nodes: int, likelihood: str
) -> tuple[str, bool]:
    """Give the solver that is asked for, and whether it uses a sparse precision, which fixes ν."""
    asked = call.config.solver.name
    nu = kernel.get("nu", SPARSE_NU)
    if asked == "auto" and likelihood == "poisson":
        asked = compat.poisson_solver(call, saved_model(call.config.model.parameters))
    if not option.traits.get("sparse") or nu % 1 or "nu" in kernel.get("learn", ()):
        return asked, False
    large = nodes > MOST_DECOMPOSED and call.config.graph.eigenpairs is None
    if asked == "auto" and large and likelihood == "gaussian":
        asked = SPARSE
    if (sparse := asked in SOLVERS and not SOLVERS[asked].decomposes) and "nu" not in kernel:
        notices.warning(f"solver={asked} needs a whole ν, so kernel.nu={nu:g} is not learned.")
    return asked, sparse


def _problem(
    call: Call, plan: KernelPlan, graph: Graph, panel: Panel, workload: Workload, mean: str
) -> Problem:
    """Describe the largest window as the table of solvers needs it."""
    spec = plan.spec
    own_mean = mean == "spde"
    node_noise = call.config.model.node_noise
    steady = spec.stationary and plan.origin in (None, "stationary") and not own_mean
    per_node = (spec.states or 0) - spec.shared_states + (mean == "node")
    covariates = len(panel.covariates.names) if panel.covariates else 0
    trials = 2 * -(-workload.fits // 10) if call.config.dataset.transform == "auto" else 0
    return Problem(
        nodes=len(graph),
        times=workload.times,
        observed=workload.observed,
        missing_cells=workload.missing_cells,
        modal=spec.modal and not node_noise,
        states=spec.states,
        eigenpairs=graph.eigenpairs if graph.truncated else None,
        kernel=plan.config["name"],
        static=panel.static,
        plain=not (node_noise or own_mean),
        inducing=call.config.solver.inducing or costs.MOST_INDUCING,
        even=not (panel.steps % 1).any(),
        stationary=steady,
        formulas=bool(plan.build_formulas) and call.config.sample.method in ("auto", "cholesky"),
        compiler_wanted=call.config.device == "gpu",
        centred=spec.common_mode,
        missing_times=workload.missing_times,
        steps=workload.steps + workload.horizon if workload.uneven else 0,
        fits=workload.fits + trials,
        filling=not workload.horizon and workload.command != "sample",
        all_states=len(graph) * per_node + spec.shared_states + covariates,
    )


def _for_common_mode(plan: KernelPlan, solver: Algorithm, model: Record) -> Record:
    """Give the model's arguments for a kernel that models the nodes' levels itself."""
    arguments: Record = {"mean": "node" if solver.joint else "centred"}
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


def _check_common_mode(call: Call, name: str, nodes: int) -> None:
    if call.config.model.mean != "auto":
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
    sample: Record, solver: Algorithm, plan: KernelPlan, graph: Graph, workload: Workload
) -> Record:
    """Complete the `sample` keys, and check that the method applies."""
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


def _reused(path: Path, call: Call, data: Data, sections: Record, workload: Workload) -> Fit:
    """Read saved parameters, and check that they were fitted with the same settings."""
    if workload.command == "run":
        raise InputError(
            "A backtest cannot take model.parameters, which may have been fitted on its test "
            "values. It is for forecast, impute and sample."
        )

    config: Record = sections | {
        "dataset": call["dataset"],
        "step": data.panel.timeline.describe_step(),
    }
    config["model"] = config["model"] | {"node_scale": call.config.model.node_scale}
    return read_parameters(path, config, data.graph.nodes)


def _typed(call: Call, plan: KernelPlan) -> Record:
    """Give the values that were typed beside saved parameters, and which take their place."""
    for key in sorted(call.typed & {"kernel.learn", "model.max_iterations", "model.starts"}):
        notices.warning(f"{key} is not used here: saved parameters are not fitted again.")
    keys = {"node_sigma": {"kernel.node_sigma", "kernel.sigma"}}
    values = {
        name: value
        for name, value in plan.given.items()
        if call.typed & keys.get(name, {"kernel.terms" if "." in name else f"kernel.{name}"})
    }
    noise = call.config.model.noise
    return values | ({"noise": noise} if noise and "model.noise" in call.typed else {})
