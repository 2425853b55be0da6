"""Settling what only a Gaussian process has: its mean, kernel, eigenpairs and solver."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from stgk_cli.errors import InputError
from stgk_cli.evaluation.splits import HeldOutNodes
from stgk_cli.experiment.kernel_config import complete_kernel
from stgk_cli.experiment.loading import Data
from stgk_cli.experiment.workload import Workload
from stgk_cli.graphs.graph import Graph
from stgk_cli.kernels.catalog import describe
from stgk_cli.kernels.plan import KernelPlan, Setting, plan_kernel
from stgk_cli.reporting.parameters import read_parameters
from stgk_cli.solvers.choice import SOLVERS, Problem, choose_solver, require_memory

MOST_DECOMPOSED = 8_000  # nodes; beyond them only the smallest eigenpairs are kept
DEFAULT_EIGENPAIRS = 500


def settle_gp(
    given: dict[str, Any], config: dict[str, Any], data: Data, workload: Workload
) -> tuple[str, dict[str, Any], list[str]]:
    """Completes `config`. Returns the model's class, its arguments, and what is approximate."""
    model, panel = config["model"], data.panel
    kernel = complete_kernel(given["kernel"], panel.static)
    by_position = kernel["name"] != "sum" and "coordinates" in describe(kernel).needs
    if model["mean"] == "auto":
        shared = by_position or panel.static or isinstance(workload.backtest, HeldOutNodes)
        model["mean"] = "constant" if shared else "node"
    if model["mean"] == "spde" and workload.unseen_nodes:
        raise InputError(
            "model.mean=spde fits every node's initial state, and some node has no training "
            "value. Use model.mean=node."
        )
    graph = (
        data.graph if by_position else _with_eigenpairs(data.graph, given["graph"]["eigenpairs"])
    )
    setting = Setting(
        graph,
        panel.static,
        model["mean"] == "spde",
        panel.timeline.period,
        workload.window_span,
        workload.data_span,
    )
    plan = plan_kernel(kernel, setting)
    problem = Problem(
        len(graph),
        workload.times,
        workload.observed,
        workload.gaps,
        plan.spec.modal and not model["node_noise"],
        plan.spec.states,
        graph.eigenpairs if graph.truncated else None,
    )
    solver, cost = choose_solver(given["solver"]["name"], problem)

    config["graph"] = config["graph"] | {"eigenpairs": graph.eigenpairs}
    config |= {
        "kernel": plan.config,
        "likelihood": {"name": "gaussian"},
        "solver": {"name": solver},
    }
    approximations = [SOLVERS[solver].approximation] if SOLVERS[solver].approximation else []
    if graph.truncated:
        approximations.append(
            f"only {graph.eigenpairs} of {len(graph):,} eigenpairs are kept, and the rest share "
            "one process (graph.eigenpairs)."
        )
    if "sample" in config:
        config["sample"]["method"] = _sampler(config["sample"]["method"], plan, graph, workload)
    arguments = {
        "plan": plan,
        "solver_name": solver,
        "solver_options": SOLVERS[solver].options(problem, given["seed"]),
        "tries": 3 if cost.seconds < 0.015 else 2 if cost.seconds < 0.15 else 1,
        "reused": _reused(given["model"]["parameters"], config, graph, workload),
    }
    return "models.gp:GaussianProcess", arguments, approximations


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


def _sampler(method: str, plan: KernelPlan, graph: Graph, workload: Workload) -> str:
    if method == "auto":
        method = "state_space" if plan.spec.states else "cholesky"
    if method != "cholesky" and not plan.spec.states:
        raise InputError(
            f"sample.method={method} needs a kernel with a state-space form. Use cholesky."
        )
    if method == "cholesky":
        entries = workload.window_span**2 * len(graph) ** (1 if plan.spec.modal else 2)
        require_memory(32 * entries, "sample.method=cholesky", "Use state_space, or fewer steps.")
    return method


def _reused(
    path: str | None, config: dict[str, Any], graph: Graph, workload: Workload
) -> dict[str, Any] | None:
    if path is None:
        return None
    if workload.command == "run":
        raise InputError(
            "A backtest cannot take model.parameters, which may have been fitted on its test "
            "values. It is for forecast, impute and sample."
        )
    config["model"]["parameters"] = str(Path(path).resolve())
    return read_parameters(Path(path), config, graph.nodes)
