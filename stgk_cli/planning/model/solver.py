"""Planning a Gaussian process's solver, and what the model then offers to wrappers and commands."""

import math
from dataclasses import dataclass, field, replace

from stgk_cli import compat
from stgk_cli.capabilities import Capability
from stgk_cli.config.call import Call
from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.errors import InputError, notices
from stgk_cli.models.calibration import MOST_HORIZONS
from stgk_cli.models.gp.plan import KernelPlan, KernelSpec
from stgk_cli.models.wrappers.transformed import CHOSEN_EVERY
from stgk_cli.planning.model.plan import Reason
from stgk_cli.planning.task.workload import Workload
from stgk_cli.settings import Record, Settings
from stgk_cli.solvers import costs
from stgk_cli.solvers.costs import Cost, Problem
from stgk_cli.solvers.spectral.links import MOST_LINKED
from stgk_cli.solvers.table import DENSE, SOLVERS, SPARSE, SPECTRAL, Algorithm, choose_solver
from stgk_cli.store.parameters import saved_model

MOST_DECOMPOSED = 8_000  # nodes; beyond them only the smallest eigenpairs are kept
SPARSE_NU = 2.0  # the smoothness of a sparse precision matrix, unless the call gives one
LEARNED = (
    "links",
    "volatility",
    "own_spectra",
)  # the keys for what `spectral` learns from the data


@dataclass(frozen=True)
class Wish:
    """What the call asks of the solver, as far as that bears on the kernel's own plan."""

    name: str  # which may still be `auto`
    sparse: bool = False  # a sparse precision matrix is to be used
    fixed: Record = field(default_factory=dict)  # the kernel's parameters that this fixes

    @property
    def decomposes(self) -> bool:
        """Whether the graph's eigenpairs may be needed."""
        return self.name not in SOLVERS or SOLVERS[self.name].decomposes


@dataclass(frozen=True, kw_only=True)
class SolverPlan:
    """The solver for a problem, and what follows from it."""

    algorithm: Algorithm
    problem: Problem
    cost: Cost
    reason: Reason
    keys: Record  # under `solver` in the config
    learned: dict[str, bool]  # under `model` in the config
    options: Record  # of the solver's class
    tensorflow: bool
    offers: frozenset[Capability]
    includes: frozenset[Capability]
    missing_capability: str

    @property
    def approximations(self) -> tuple[str, ...]:
        """What it approximates, in words."""
        problem = self.problem
        found = [self.algorithm.approximation(problem)]
        if problem.eigenpairs:
            rest = "are left out" if problem.static else "share one process"
            found.append(
                f"only {problem.eigenpairs} of {problem.nodes:,} eigenpairs are kept, and the "
                f"rest {rest} (graph.eigenpairs)."
            )
        return tuple(filter(None, found))


def solver_wish(
    call: Call, spec: KernelSpec, kernel_config: Settings, nodes: int, likelihood: str
) -> Wish:
    """Read `solver`. A sparse precision matrix needs a whole ν, which is then not learned."""
    name = call.config.solver.name
    if name == "auto" and likelihood == "poisson":
        name = compat.poisson_solver(call, saved_model(call.config.model.parameters))
    if not spec.sparse:
        return Wish(name)
    nu = spec.holder("smoothness")
    if kernel_config.get(nu, SPARSE_NU) % 1 or nu in kernel_config.get("learn", ()):
        return Wish(name)
    too_large = nodes > MOST_DECOMPOSED and call.config.graph.eigenpairs is None
    if name == "auto" and too_large and likelihood == "gaussian":
        name = SPARSE
    if Wish(name).decomposes:
        return Wish(name)
    if nu not in kernel_config:
        notices.warning(
            f"solver={name} needs a whole ν, so kernel.{nu}={SPARSE_NU:g} is not learned."
        )
    return Wish(name, sparse=True, fixed={nu: SPARSE_NU})


def plan_solver(
    call: Call,
    wish: Wish,
    kernel: KernelPlan,
    graph: Graph,
    panel: Panel,
    workload: Workload,
    mean: str,
    likelihood: str,
) -> SolverPlan:
    """Take the solver that the call names or needs, or else the quickest that applies."""
    if likelihood == "negative_binomial" and "size" in kernel.spec.parameters:
        raise InputError(
            f"likelihood={likelihood} has a parameter `size`, so the kernel's needs another name."
        )
    problem = _problem(call, kernel, graph, panel, workload, mean)
    sparse = wish.sparse and not call.config.model.node_noise
    problem = replace(problem, likelihood=likelihood, sparse=sparse)

    name = wish.name
    if name == "auto" and _wants_dense(kernel.spec, problem):
        name = DENSE
    name, learned = _learned_for_gaps(call, name, kernel.spec, problem)
    algorithm, cost = choose_solver(name, problem)
    if call.config.device == "gpu" and not algorithm.on_gpu:
        notices.warning(f"solver={algorithm.name} does its work on the CPU, whatever the device.")

    keys = {key: call["solver"][key] for key in algorithm.keys}
    if keys.get("features") == "eigenvectors" and not kernel.spec.modal:
        raise InputError(f"kernel={problem.kernel} has no modes here. Use solver.features=nodes.")
    options = keys | algorithm.options(problem, call.config.seed)
    if algorithm.name == SPECTRAL:
        options |= learned
        options["rhythms"] = (panel.timeline.period, *panel.timeline.longer_periods)
        if panel.timeline.period is None:
            options["rhythms"] = problem.periods

    offers, missing_capability = algorithm.abilities(problem)
    why = "the quickest that applies, an exact one first" if name == "auto" else "the call needs it"
    in_numpy = kernel.build_formulas and not (algorithm.tensorflow or options.get("tensorflow"))
    return SolverPlan(
        algorithm=algorithm,
        problem=problem,
        cost=cost,
        reason=Reason("solver", f"{algorithm.name} ({algorithm.method})", why),
        keys=keys,
        learned=learned,
        options=options,
        tensorflow=not in_numpy,
        offers=offers | _further_offers(algorithm, offers, problem, panel, workload),
        includes=_includes(algorithm, likelihood),
        missing_capability=missing_capability,
    )


def _problem(
    call: Call, kernel: KernelPlan, graph: Graph, panel: Panel, workload: Workload, mean: str
) -> Problem:
    """Describe the largest window as the table of solvers needs it."""
    config = call.config
    spec = kernel.spec
    own_mean = mean == "spde"
    node_states = (spec.states or 0) - spec.shared_states
    if mean == "node":
        node_states += 1
    covariates = len(panel.covariates.names) if panel.covariates else 0
    fits = workload.fits
    if config.dataset.transform == "auto":  # about two more transforms are tried at each choice
        fits += 2 * math.ceil(workload.fits / CHOSEN_EVERY)
    return Problem(
        nodes=len(graph),
        times=workload.times,
        observed=workload.observed,
        missing_cells=workload.missing_cells,
        modal=spec.modal and not config.model.node_noise,
        states=spec.states,
        eigenpairs=graph.eigenpairs if graph.truncated else None,
        kernel=kernel.config["name"],
        periods=tuple(kernel.periods),
        static=panel.static,
        plain=not (config.model.node_noise or own_mean),
        inducing=config.solver.inducing or costs.MOST_INDUCING,
        even=not (panel.steps % 1).any(),
        stationary=kernel.steady and not own_mean,
        formulas=bool(kernel.build_formulas) and config.sample.method in ("auto", "cholesky"),
        compiler_wanted=config.device == "gpu",
        centred=spec.common_mode,
        missing_times=workload.missing_times,
        steps=workload.steps + workload.horizon if workload.uneven else 0,
        fits=fits,
        filling=not workload.horizon and workload.command != "sample",
        all_states=len(graph) * node_states + spec.shared_states + covariates,
    )


def _wants_dense(spec: KernelSpec, problem: Problem) -> bool:
    """Tell whether a kernel with no fast form is to be judged by its exact fit, even a slow one."""
    if spec.modal or spec.states or not spec.prefers_exact or problem.likelihood != "gaussian":
        return False
    return costs.dense(problem).bytes <= costs.EXACT_BYTES


def _learned_for_gaps(
    call: Call, name: str, spec: KernelSpec, problem: Problem
) -> tuple[str, dict[str, bool]]:
    """Give the solver to ask for, and the keys that say what it learns beyond the kernel."""
    asked = {key: call[f"model.{key}"] for key in LEARNED}
    by_default = spec.learns_links or call.config.preprocessing == "standard"
    learned = {key: by_default if x is None else x for key, x in asked.items()}
    if asked["own_spectra"] is None:  # it comes with the other two, and goes with them
        learned["own_spectra"] = by_default and (learned["links"] or learned["volatility"])
    obstacle = "it needs likelihood=gaussian"
    if problem.likelihood == "gaussian":
        cost = costs.spectral(problem)
        obstacle = cost if isinstance(cost, str) else ""
    if name == "auto" and any(learned.values()) and not obstacle:
        name = SPECTRAL

    if name != SPECTRAL:
        for key in LEARNED:
            if asked[key] and f"model.{key}" not in call.derived:
                cure = f"Here {obstacle}." if obstacle else "Use solver=auto."
                raise InputError(f"model.{key}=true needs solver=spectral. {cure}")
        # They are recorded as off wherever they might have been on.
        mentioned = any(x is not None for x in asked.values())
        recorded = problem.filling and (spec.common_mode or mentioned)
        return name, dict.fromkeys(LEARNED, False) if recorded else {}
    if learned["links"] and problem.nodes > MOST_LINKED:
        notices.warning(f"This runs without links, which take at most {MOST_LINKED:,} nodes.")
        learned["links"] = False
    return name, learned


def _includes(algorithm: Algorithm, likelihood: str) -> frozenset[Capability]:
    """Give what the model does itself, with no wrapper."""
    if algorithm.name == SPECTRAL:  # a check on hidden values calibrates its intervals
        return algorithm.includes | {Capability.PAST_ERRORS}
    if likelihood == "negative_binomial":  # its size follows its past errors
        return algorithm.includes
    return algorithm.includes - {Capability.PAST_ERRORS}


def _further_offers(
    algorithm: Algorithm,
    offers: frozenset[Capability],
    problem: Problem,
    panel: Panel,
    workload: Workload,
) -> set[Capability]:
    """Give what the model offers for this command, beyond its solver's own row."""
    further = set()
    if problem.likelihood == "gaussian" and "sample" not in workload.config:
        further.add(Capability.ANGLES)
    sampled = "sample" in workload.config
    if Capability.PAST_ERRORS in offers and workload.horizon:
        if not sampled:
            further.add(Capability.PAST_FORECASTS)
        leads = workload.horizon if workload.backtest else min(workload.horizon, MOST_HORIZONS)
        if costs.fits_one_pass(problem, leads):
            further.add(Capability.ONE_PASS)
    if not panel.classes:
        further.add(Capability.PATHS)
    if not (panel.classes or algorithm.joint):
        further.add(Capability.REPLAYS)
    # A sample has no intervals to calibrate, so the wrapper that would do so is harmless.
    if sampled and Capability.NODE_SCALES in offers:
        further.add(Capability.PAST_ERRORS)
    return further
