"""Which solvers apply to a problem, what each would cost, and which `auto` takes.

Costs are fixed formulas, in rough seconds per loss and gradient on two cores, so that the choice is
the same on every machine. Only the refusal of a job that cannot fit looks at this machine.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stgk_cli.errors import InputError, require_choice

EXACT_SECONDS = 2.0
EXACT_BYTES = 6e9
SPARSE_EXACT_NODES = 3_000
MOST_DIRECT_GAPS = 5_000
GAPPED_SECONDS = 0.6  # over all of a run's fits, where a grid completed by draws would be quicker
FILTER_SECONDS = 40.0
USUAL_INDUCING, MOST_INDUCING = 500, 1_200  # where solver.inducing is not given


@dataclass(frozen=True)
class Problem:
    """The largest of a run's windows."""

    nodes: int
    times: int
    observed: int
    missing_cells: int  # missing cells at times that have some value
    modal: bool
    states: int | None
    eigenpairs: int | None = None  # if only some are kept
    sparse: bool = False  # a static Matérn of whole ν, for which that solver is wanted
    gaussian: bool = True
    plain: bool = True  # one noise for all nodes, and a mean of constants
    inducing: int = 500
    stationary: bool = False  # and on even steps
    centred: bool = False  # its mean is zero
    cells_at_empty_times: int = 0  # cells at empty times between others
    steps: int = 0  # the most that a window spans, if the windows' lengths differ
    fits: int = 1
    counts: str = ""  # their likelihood, if they are over time
    all_states: int = 0  # of the filter, with the levels and the coefficients

    @property
    def holes(self) -> int:
        return self.missing_cells + self.cells_at_empty_times

    @property
    def by_vectors(self) -> bool:
        """Whether Chandrasekhar's recursion applies. Up to two states, Riccati's is as quick."""
        many = (self.states or 0) > 2 and self.modal and not self.eigenpairs
        return self.stationary and many and (self.centred or not self.holes)

    @property
    def settles(self) -> bool:
        """Whether the filter has a closed form, whose cost hardly grows with the times."""
        return self.states == 1 and self.modal and self.stationary and self.plain and not self.holes

    @property
    def modes(self) -> int:
        return self.nodes + (self.eigenpairs or 0)


@dataclass(frozen=True)
class Cost:
    seconds: float
    bytes: float


def _dense(problem: Problem) -> Cost | str:
    cells = problem.observed
    grid = cells * problem.times * min(problem.nodes, cells)
    return Cost(2e-3 + 1e-10 * cells**3 + 1e-8 * grid, 8 * (6 * cells**2 + 3 * grid))


def _modal(problem: Problem) -> Cost | str:
    if not problem.modal:
        return "the model does not split into independent modes"
    modes, times, gaps = problem.modes, problem.times, problem.missing_cells
    seconds = 1e-3 + modes * times**2 * (2e-8 + 1.5e-10 * times * (2 if gaps else 1))
    seconds += 1e-8 * modes * gaps**2 + 1e-10 * (gaps**3 + (modes**3 if gaps else 0))
    for_gaps = 4 * modes * gaps**2 + 5 * gaps**2 + 4 * modes**2 if gaps else 0
    return Cost(seconds, 8 * (10 * modes * times**2 + for_gaps))


def _by_vectors(problem: Problem) -> Cost:
    times, holes = problem.times + problem.cells_at_empty_times // problem.nodes, problem.holes
    cells, states = problem.nodes * times, problem.states or 1
    seconds = 1e-3 + 2e-6 * times + cells * (2e-7 + 6e-9 * states)
    if holes:
        seconds += 8e-5 * times + 6e-9 * cells * times + 2e-10 * problem.nodes * holes**2
        seconds += 8e-9 * cells * holes / 2 + 4e-11 * holes**3
    return Cost(
        seconds, 8 * (cells * (2 * states + 30) + 3 * holes**2 + 6 * problem.nodes * states**2)
    )


def _kalman(problem: Problem) -> Cost | str:
    return _by_vectors(problem) if _takes_vectors(problem) else _riccati(problem)


def _takes_vectors(problem: Problem) -> bool:
    riccati = _riccati(problem)
    return problem.by_vectors and (
        isinstance(riccati, str)
        or _by_vectors(problem).seconds < riccati.seconds
        or not problem.holes
    )


def _riccati(problem: Problem) -> Cost | str:
    if not problem.modal:
        return _modal(problem)
    if problem.states is None:
        return "the kernel has no state-space form"
    if problem.missing_cells:
        return "some cells are missing or hidden, and it takes no gaps but whole times"
    cells, states = problem.modes * problem.times, problem.states
    seconds = 8e-6 * problem.times * states + 3.4e-8 * cells * states**2
    if problem.settles:
        return Cost(min(seconds, 1.0), 8 * 8 * cells)
    return Cost(seconds, 8 * cells * (2 * states**2 + 4 * states + 10))


def _coupled(problem: Problem) -> Cost | str:
    if problem.states is None:
        return "the kernel has no state-space form"
    if problem.eigenpairs:
        return "it needs all eigenpairs"
    size = problem.nodes * problem.states
    return Cost(problem.times * (6e-4 + 2e-9 * size**3), 8 * 30 * (problem.times + 50) * size**2)


def _gap_free(problem: Problem) -> tuple[str, Cost]:
    if problem.by_vectors:
        return "stationary", _by_vectors(replace(problem, missing_cells=0, cells_at_empty_times=0))
    complete = replace(problem, missing_cells=0, stationary=False)
    costs = {"kalman": _kalman(complete), "modal": _modal(complete)}
    usable = [(name, cost) for name, cost in costs.items() if isinstance(cost, Cost)]
    return min(usable, key=lambda option: option[1].seconds)


def _iterative(problem: Problem) -> Cost | str:
    if not problem.modal:
        return _modal(problem)
    if not (problem.holes if problem.by_vectors else problem.missing_cells):
        return "there are no gaps to fill"
    inner = _gap_free(problem)[1]
    if _few_holes(problem):
        return Cost(3 * inner.seconds, _by_vectors(problem).bytes)
    return Cost(20 * inner.seconds, 2 * inner.bytes + 8 * 100 * problem.missing_cells)


def _few_holes(problem: Problem) -> bool:
    return problem.by_vectors and problem.holes <= MOST_DIRECT_GAPS


def _by_draws(problem: Problem) -> str:
    if _few_holes(problem):
        return "the parameters are fitted with the gaps filled by draws (solver=kalman is exact)."
    return "the fit and the intervals come from Monte Carlo draws (solver=iterative)."


def _iterative_options(problem: Problem, seed: int) -> dict[str, Any]:
    inner = {} if _few_holes(problem) else {"inner": _gap_free(problem)[0]}
    return {**inner, "seed": seed, "capacity": problem.steps}


def _sparse(problem: Problem) -> Cost | str:
    if not problem.sparse:
        return "it needs kernel=matern with a whole number for kernel.nu, which is not learned"
    return Cost(1e-2 + 3e-7 * problem.nodes**1.5, 2e4 * problem.nodes)


def _variational(problem: Problem) -> Cost | str:
    if not problem.plain:
        return "it takes neither model.node_noise nor model.mean=spde"
    inducing = min(problem.inducing, problem.observed)
    # Priced as the last resort: it approximates more than `iterative` does.
    return Cost(1e6, 8 * 40 * inducing * max(inducing, 2000))


def _filter(problem: Problem) -> Cost | str:
    if not problem.counts:
        return "it is for counts over time"
    if not problem.plain:
        return _variational(problem)
    if problem.states is None or problem.eigenpairs:
        return _coupled(problem)
    nodes, states = problem.nodes, problem.all_states
    seconds = problem.times * (8e-4 + states**2 * (2e-8 + 2e-10 * nodes))
    cost = Cost(seconds, 8 * (problem.times + 30) * (states**2 + nodes * states + 2 * nodes**2))
    if cost.seconds > FILTER_SECONDS or cost.bytes > min(EXACT_BYTES, machine_memory()):
        return (
            f"{nodes:,} nodes over {problem.times:,} steps, with {states:,} states, are too large "
            "for it. Use likelihood=gaussian kernel=layered, or fewer nodes or steps"
        )
    return cost


@dataclass(frozen=True)
class SolverSpec:
    target: str
    cost: Callable[[Problem], Cost | str]  # or the reason why it does not apply
    approximation: Callable[[Problem], str] = lambda problem: ""  # in words, if it makes one
    options: Callable[[Problem, int], dict[str, Any]] = lambda problem, seed: {}
    keys: tuple[str, ...] = ()  # under `solver`
    variant: Callable[[Problem], str | bool] = lambda problem: False  # a class in place of `target`


SOLVERS = {
    "kalman": SolverSpec(
        "solvers.kalman.riccati:KalmanSolver",
        _kalman,
        options=lambda problem, seed: {"capacity": problem.steps},
        variant=lambda problem: (
            _takes_vectors(problem) and "solvers.stationary.solver:StationarySolver"
        ),
    ),
    "modal": SolverSpec("solvers.cholesky.modal:ModalSolver", _modal),
    "coupled": SolverSpec("solvers.kalman.coupled:CoupledSolver", _coupled),
    "dense": SolverSpec("solvers.cholesky.dense:DenseSolver", _dense),
    "iterative": SolverSpec(
        "solvers.completion.iterative:IterativeSolver",
        _iterative,
        _by_draws,
        _iterative_options,
        variant=lambda problem: _few_holes(problem) and "solvers.completion.direct:CompletedSolver",
    ),
    "sparse": SolverSpec(
        "solvers.cholesky.sparse:SparseSolver",
        _sparse,
        lambda problem: (
            "σ is scaled by probe vectors, and the intervals come from draws (solver=sparse)."
            * (problem.nodes > SPARSE_EXACT_NODES)
        ),
        lambda problem, seed: {"seed": seed},
    ),
    "filter": SolverSpec(
        "solvers.counts.solver:FilterSolver",
        _filter,
        lambda problem: "the counts enter by expectation propagation (solver=filter).",
    ),
    "variational": SolverSpec(
        "solvers.variational:Trainer",
        _variational,
        lambda problem: (
            f"the posterior is variational, on at most {problem.inducing} inducing "
            "variables (solver=variational)."
        ),
        lambda problem, seed: {"seed": seed},
        ("features", "inducing", "batch"),
    ),
}


def machine_memory() -> float:
    memory = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    limit = Path("/sys/fs/cgroup/memory.max")
    if limit.exists() and (text := limit.read_text().strip()).isdigit():
        return min(memory, float(text))
    return memory


def choose_solver(asked: str, problem: Problem) -> tuple[str, Cost]:
    require_choice("solver", asked, ["auto", *SOLVERS])
    costs = {name: spec.cost(problem) for name, spec in SOLVERS.items()}
    if not problem.gaussian:
        others = costs.keys() - {"variational", "filter"}
        costs |= dict.fromkeys(others, "it needs likelihood=gaussian")
    if problem.counts == "negative_binomial":
        costs["variational"] = "it has no negative binomial"
        if isinstance(reason := costs["filter"], str):
            raise InputError(f"likelihood=negative_binomial needs solver=filter, but {reason}.")
    usable = {name: cost for name, cost in costs.items() if isinstance(cost, Cost)}
    if not usable:
        raise InputError(f"This likelihood needs solver=variational, but {costs['variational']}.")

    def rank(name: str) -> tuple[bool, int, float]:
        cost = usable[name]
        within_limits = cost.seconds <= EXACT_SECONDS
        if problem.by_vectors and problem.holes:
            within_limits = cost.seconds * problem.fits <= GAPPED_SECONDS
            within_limits |= name == "kalman" and cost.seconds <= usable["iterative"].seconds
        tier = 1 if SOLVERS[name].approximation(problem) else 0 if within_limits else 2
        return (
            cost.bytes > EXACT_BYTES and not (problem.settles and name == "kalman"),
            tier,
            cost.seconds,
        )

    best = min(usable, key=rank)
    if problem.by_vectors and best in ("dense", "modal") and rank("kalman")[1] == 0:
        best = "kalman"  # on small data the others' cost is in tracing, anew for each length
    name = best if asked == "auto" else asked
    if name not in usable:
        raise InputError(f"solver={name} does not apply: {costs[name]}. Use solver={best}.")
    cure = "Use a shorter window (backtest.train) or fewer nodes."
    if usable[best].bytes <= machine_memory():
        cure = f"Use solver={best}."
    require_memory(usable[name].bytes, f"solver={name} on {problem.observed:,} cells", cure)
    return name, usable[name]


def require_memory(needed: float, work: str, cure: str) -> None:
    if needed > (memory := machine_memory()):
        raise InputError(
            f"{work} would need about {needed / 1e9:,.0f} GB of memory, and this machine has "
            f"{memory / 1e9:.0f} GB. {cure}"
        )
