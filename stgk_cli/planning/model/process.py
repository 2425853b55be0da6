"""Planning a Gaussian process: its mean, kernel, solver and optimiser."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from stgk_cli import compat
from stgk_cli.capabilities import Capability
from stgk_cli.config.call import Call
from stgk_cli.data.graph import Graph
from stgk_cli.errors import InputError, notices
from stgk_cli.evaluation.splits import HeldOutNodes
from stgk_cli.loading.data import Data
from stgk_cli.models.base import Fit
from stgk_cli.models.gp.plan import KernelPlan, KernelSpec
from stgk_cli.planning.model.kernel import Setting, plan_kernel
from stgk_cli.planning.model.kernel_file import complete_kernel, describe, is_sum
from stgk_cli.planning.model.optimiser import Optimiser, plan_optimiser
from stgk_cli.planning.model.plan import ModelPlan
from stgk_cli.planning.model.solver import (
    LEARNED,
    MOST_DECOMPOSED,
    SolverPlan,
    Wish,
    plan_solver,
    solver_wish,
)
from stgk_cli.planning.task.workload import Workload
from stgk_cli.plugins.code import Code
from stgk_cli.runtime.lazy import imported
from stgk_cli.settings import Record
from stgk_cli.solvers.costs import require_memory
from stgk_cli.solvers.table import DENSE, SPECTRAL
from stgk_cli.store.parameters import read_parameters, saved_seasons

DEFAULT_EIGENPAIRS = 500  # of a graph that is too large to decompose in full
MODELS = {  # by solver; all other solvers have the same model as the dense one
    DENSE: "models.gp.exact:GaussianProcess",
    SPECTRAL: "models.gp.spectral:SpectralGP",
    "filter": "models.gp.counts:CountGP",
    "variational": "models.gp.variational:VariationalGP",
}


@dataclass(frozen=True, kw_only=True)
class _Process:
    """The decisions that make up a Gaussian process."""

    likelihood: str
    mean: str
    graph: Graph
    kernel: KernelPlan
    solver: SolverPlan
    optimiser: Optimiser


def plan_process(call: Call, data: Data, workload: Workload, likelihood: str) -> ModelPlan:
    """Plan the mean, the kernel, the solver and the optimiser, in that order."""
    kernel_config = complete_kernel(call["kernel"], call.catalog) | {"priors": None}
    declared = _declaration(call, kernel_config)

    mean = _choose_mean(call, declared, data, workload)
    wish = solver_wish(call, declared, kernel_config, len(data.graph), likelihood)
    graph = _with_eigenpairs(call, declared, wish, data.graph)
    setting = _setting(call, declared, mean, graph, data, workload)
    kernel = plan_kernel(wish.fixed | kernel_config, setting)
    solver = plan_solver(call, wish, kernel, graph, data.panel, workload, mean, likelihood)
    optimiser = plan_optimiser(call, kernel, solver, likelihood)

    process = _Process(
        likelihood=likelihood,
        mean=mean,
        graph=graph,
        kernel=kernel,
        solver=solver,
        optimiser=optimiser,
    )
    return _as_model_plan(process, call, data, workload)


def _declaration(call: Call, kernel_config: Record) -> KernelSpec:
    """Read the kernel's file, for the decisions that come before its own plan."""
    option = call.option("kernel")
    return KernelSpec({}) if is_sum(option) else describe(option, kernel_config)


def _choose_mean(call: Call, spec: KernelSpec, data: Data, workload: Workload) -> str:
    """Resolve `model.mean`. It stays `auto` for a kernel that models the nodes' levels itself."""
    mean = call.config.model.mean
    static = data.panel.static
    if spec.common_mode:
        _check_common_mode(call, len(data.graph))
        return mean
    if mean == "auto":
        by_position = "coordinates" in spec.needs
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


def _check_common_mode(call: Call, nodes: int) -> None:
    name = call.config.kernel.name
    if call.config.model.mean != "auto":
        raise InputError(f"kernel={name} has a level for each node, and takes no model.mean.")
    if "graph.laplacian" in call.typed:
        notices.warning(f"graph.laplacian is not used here: kernel={name} has its own.")
    if nodes > MOST_DECOMPOSED:
        raise InputError(
            f"kernel={name} takes at most {MOST_DECOMPOSED:,} nodes. Use kernel=shek_correlated."
        )


def _with_eigenpairs(call: Call, spec: KernelSpec, wish: Wish, graph: Graph) -> Graph:
    """Give the graph with the number of eigenpairs to keep, if it is to be decomposed."""
    if "coordinates" in spec.needs or not wish.decomposes:
        return graph
    count = call.config.graph.eigenpairs
    if count is None and len(graph) > MOST_DECOMPOSED and not graph.directed:
        count = DEFAULT_EIGENPAIRS
    kept = min(count or len(graph), len(graph))
    columns = 5 * kept if kept <= len(graph) // 4 else 4 * len(graph)
    require_memory(
        8 * len(graph) * columns, "Decomposing the graph", "Set a lower graph.eigenpairs."
    )
    # The same object where possible, since it holds the spectrum once computed.
    return graph if count is None else replace(graph, eigenpairs=count)


def _setting(
    call: Call, spec: KernelSpec, mean: str, graph: Graph, data: Data, workload: Workload
) -> Setting:
    """Gather what the kernel's plan needs to know of the data."""
    timeline = data.panel.timeline
    if path := call.config.model.parameters:
        longer = timeline.longer_periods[: saved_seasons(Path(path)) - 1]
    else:
        longer = tuple(x for x in timeline.longer_periods if 2 * x <= workload.steps)
    return Setting(
        graph=graph,
        static=data.panel.static,
        own_mean=mean == "spde",
        period=data.period if spec.common_mode else timeline.period,
        longer_periods=longer,
        window_span=workload.window_span,
        data_span=workload.data_span,
        catalog=call.catalog,
        as_stored=partial(compat.kernel_as_stored, call),
    )


def _as_model_plan(process: _Process, call: Call, data: Data, workload: Workload) -> ModelPlan:
    """Turn the decisions into the model's arguments, its config and what it offers."""
    kernel = process.kernel
    solver = process.solver
    sections = _sections(process, call, data, workload)
    arguments = _arguments(process, call)
    saved = Fit()
    if call.config.model.parameters:
        path = Path(call.config.model.parameters)
        saved = _saved_fit(path, call, data, sections, workload)
        sections["model"]["parameters"] = str(path.resolve())
        arguments["reused"] = saved.parameters | _typed_beside_saved(call, kernel)

    left_open = {f"model.{name}" for name in LEARNED if call.leaves_open(f"model.{name}")}
    has_errors = Capability.PAST_ERRORS in solver.offers
    model_class = MODELS.get(solver.algorithm.name, MODELS[DENSE])
    return ModelPlan(
        label=kernel.config["name"],
        make=lambda: imported(model_class)(**arguments),
        sections=sections,
        derived=kernel.derived | left_open,
        tensorflow=solver.tensorflow,
        on_gpu=solver.algorithm.on_gpu,
        bytes=solver.cost.bytes,
        solver=solver.algorithm.name,
        offers=solver.offers,
        includes=solver.includes,
        missing_capability=solver.missing_capability,
        reasons=(solver.reason,),
        approximations=solver.approximations,
        is_modal=solver.problem.modal,
        is_field=_is_field(process, call, data),
        is_layered=bool(kernel.spec.layers) and has_errors and not call.config.model.node_noise,
        interval_cure="likelihood=negative_binomial" if process.likelihood == "poisson" else "",
        saved_choices=saved.choices,
        users_code=_users_code(call, kernel),
        warm_starts=process.optimiser.scoring,
        fills=solver.problem.filling,
        graph=process.graph,
    )


def _model_keys(process: _Process, call: Call) -> Record:
    return call.arguments("model") | {"mean": process.mean, "starts": process.optimiser.starts}


def _sections(process: _Process, call: Call, data: Data, workload: Workload) -> Record:
    """Give the sections of the config as planning has completed them."""
    solver = process.solver
    kernel = dict(process.kernel.config)
    if priors := process.optimiser.priors:
        kernel["priors"] = {name: x.as_record() for name, x in priors.items()}
    sections: Record = {
        "graph": data.resolved["graph"] | {"eigenpairs": process.graph.eigenpairs},
        "kernel": kernel,
        "likelihood": {"name": process.likelihood},
        "solver": {"name": solver.algorithm.name, **solver.keys},
        "model": {"name": call.config.model.name, **_model_keys(process, call), **solver.learned},
    }
    if "sample" in workload.config:
        sections["sample"] = _sampling(process, workload)
    return sections


def _arguments(process: _Process, call: Call) -> Record:
    """Give the arguments of the model's class."""
    kernel = process.kernel
    solver = process.solver
    optimiser = process.optimiser
    if kernel.build_formulas and not solver.algorithm.tensorflow:
        kernel = replace(kernel, build=kernel.build_formulas)
    arguments = _model_keys(process, call)
    if kernel.spec.common_mode:
        arguments["mean"] = "node" if solver.algorithm.joint else "centred"
    if kernel.spec.noiseless and arguments["noise"] is None:
        kernel = replace(kernel, spec=replace(kernel.spec, noise_shares=(1e-6,)))
        arguments["learn_noise"] = False
    if len(solver.algorithm.likelihoods) > 1:
        arguments["likelihood"] = process.likelihood
    if process.likelihood == "negative_binomial":
        arguments["calibrated"] = call.config.model.intervals == "calibrated"
    return arguments | {
        "plan": kernel,
        "algorithm": solver.algorithm,
        "solver_options": solver.options,
        "tolerance": optimiser.tolerance,
        "scattered": optimiser.scattered,
        "scoring": optimiser.scoring,
        "priors": optimiser.priors,
    }


def _is_field(process: _Process, call: Call, data: Data) -> bool:
    """Tell whether the kernel and the mean are both defined between the nodes, on a plane."""
    by_node = call.config.model.node_scale or data.panel.exposure or data.panel.covariates
    if by_node or process.mean == "node" or process.likelihood != "gaussian":
        return False
    on_plane = process.graph.places[:, :2].any(axis=0).all()
    return process.kernel.spec.is_field and bool(on_plane)


def _users_code(call: Call, kernel: KernelPlan) -> tuple[Code, ...]:
    """List the code in which an error is to be reported as the user's."""
    terms = kernel.config["terms"] if is_sum(call.option("kernel")) else [kernel.config]
    codes = [call.catalog.option("kernel", term["name"]).code for term in terms]
    return tuple(code for code in codes if code and code.is_users)


def _sampling(process: _Process, workload: Workload) -> Record:
    """Complete the `sample` keys, and check that the method applies."""
    sample = dict(workload.config["sample"])
    spec = process.kernel.spec
    algorithm = process.solver.algorithm
    if sample["method"] == "auto":
        sample["method"] = "state_space" if spec.states and algorithm.tensorflow else "cholesky"
    if sample["method"] != "cholesky" and not spec.states:
        raise InputError(
            f"sample.method={sample['method']} needs a kernel with a state-space form. Use "
            "cholesky."
        )
    jointly = algorithm.joint and sample["source"] == "posterior"
    if jointly or (sample["method"] == "cholesky" and algorithm.tensorflow):
        nodes = len(process.graph)
        pairs = nodes if spec.modal and not jointly else nodes**2
        entries = workload.window_span**2 * pairs
        require_memory(32 * entries, "Sampling by Cholesky", "Use fewer steps or nodes.")
    return sample


def _saved_fit(path: Path, call: Call, data: Data, sections: Record, workload: Workload) -> Fit:
    """Read saved parameters, and check that they were fitted with the same settings."""
    if workload.command == "run":
        raise InputError(
            "A backtest cannot take model.parameters, which may have been fitted on its test "
            "values. It is for forecast, impute and sample."
        )
    config = sections | {
        "dataset": call["dataset"],
        "step": data.panel.timeline.describe_step(),
        "model": sections["model"] | {key: call["model"][key] for key in ("node_scale", "profile")},
    }
    return read_parameters(path, config, data.graph.nodes)


def _typed_beside_saved(call: Call, kernel: KernelPlan) -> Record:
    """Give the values that were typed beside saved parameters, and which take their place."""
    for key in sorted(call.typed & {"kernel.learn", "model.max_iterations", "model.starts"}):
        notices.warning(f"{key} is not used here: saved parameters are not fitted again.")
    # A key that is recorded and is no parameter has set others: a sum's terms, or each node's σ.
    indirect = {f"kernel.{key}" for key in kernel.config if key not in kernel.spec.parameters}
    values = {}
    for name, value in kernel.given.items():
        keys = {f"kernel.{name}"}
        if np.ndim(value) or "." in name:
            keys |= indirect - {"kernel.learn", "kernel.origin"}
        if call.typed & keys:
            values[name] = value
    if call.config.model.noise and "model.noise" in call.typed:
        values["noise"] = call.config.model.noise
    return values
