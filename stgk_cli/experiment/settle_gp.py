"""Settling what only a Gaussian process has: its mean, kernel, eigenpairs and solver."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from stgk_cli.errors import InputError, notices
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
SPARSE_NU = 2.0
Section = dict[str, Any]


def settle_gp(
    given: Section, config: Section, data: Data, workload: Workload, likelihood: str
) -> tuple[str, Section, list[str]]:
    """Completes `config`. Returns the model's class, its arguments, and what is approximate."""
    model, panel = config["model"], data.panel
    kernel, asked = complete_kernel(given["kernel"], panel.static), given["solver"]["name"]
    by_position = kernel["name"] != "sum" and "coordinates" in describe(kernel).needs
    _settle_mean(model, panel.static, by_position, workload)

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
    setting = Setting(graph, panel.static, model["mean"] == "spde", panel.timeline.period, *spans)
    plan = plan_kernel(kernel, setting)

    problem = Problem(
        len(graph),
        workload.times,
        workload.observed,
        workload.gaps,
        plan.spec.modal and not model["node_noise"],
        plan.spec.states,
        graph.eigenpairs if graph.truncated else None,
        sparse=asked == "sparse" and whole_nu and not model["node_noise"],
        gaussian=likelihood == "gaussian",
        plain=not model["node_noise"] and model["mean"] != "spde",
        inducing=given["solver"]["inducing"],
    )
    solver, cost = choose_solver(asked, problem)
    spec, options = SOLVERS[solver], {key: given["solver"][key] for key in SOLVERS[solver].keys}
    if options.get("features") == "eigenvectors" and not plan.spec.modal:
        raise InputError(f"kernel={kernel['name']} has no modes here. Use solver.features=nodes.")
    config["graph"] = config["graph"] | {"eigenpairs": graph.eigenpairs}
    config |= {
        "kernel": plan.config,
        "likelihood": {"name": likelihood},
        "solver": {"name": solver, **options},
    }
    if "sample" in config:
        _settle_sample(config["sample"], solver, plan, graph, workload)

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
    arguments = {
        "plan": plan,
        "solver_name": solver,
        "solver_options": options | spec.options(problem, given["seed"]),
        "tolerance": 1e-10 if cost.seconds < 0.05 else 1e-7 if cost.seconds < 2 else 1e-5,
        "reused": _reused(given["model"]["parameters"], config, graph, workload),
    }
    if solver == "variational":
        return (
            "models.variational:VariationalGP",
            arguments | {"likelihood": likelihood},
            approximations,
        )
    return "models.gp:GaussianProcess", arguments, approximations


def _settle_mean(model: Section, static: bool, by_position: bool, workload: Workload) -> None:
    if model["mean"] == "auto":
        shared = by_position or static or isinstance(workload.backtest, HeldOutNodes)
        model["mean"] = "constant" if shared else "node"
    if model["mean"] == "node" and static:
        raise InputError("model.mean=node would fit static data exactly. Use constant or zero.")
    if model["mean"] == "spde" and workload.unseen_nodes and not static:
        raise InputError(
            "model.mean=spde fits every node's initial state, and some node has no training "
            "value. Use model.mean=node."
        )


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


def _settle_sample(
    sample: Section, solver: str, plan: KernelPlan, graph: Graph, workload: Workload
) -> None:
    if sample["method"] == "auto":
        sample["method"] = "state_space" if plan.spec.states else "cholesky"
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


def _reused(path: str | None, config: Section, graph: Graph, workload: Workload) -> Section | None:
    if path is None:
        return None
    if workload.command == "run":
        raise InputError(
            "A backtest cannot take model.parameters, which may have been fitted on its test "
            "values. It is for forecast, impute and sample."
        )
    config["model"]["parameters"] = str(Path(path).resolve())
    return read_parameters(Path(path), config, graph.nodes)
