"""The solvers, a row per algorithm, and which of them `auto` takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from stgk_cli.capabilities import Capability
from stgk_cli.errors import InputError, require_choice
from stgk_cli.settings import Record
from stgk_cli.solvers import costs
from stgk_cli.solvers.costs import Cost, Problem

EXACT_SECONDS = 2.0
GAPPED_SECONDS = 0.6  # over all of a run's fits, where a grid completed by draws would be quicker
ALWAYS = frozenset({Capability.REVISIONS, Capability.MAXIMUM})
GAUSSIAN = frozenset(Capability) - {
    Capability.PAST_FORECASTS,
    Capability.ONE_PASS,
    Capability.REPLAYS,
    Capability.PASSES_GAPS,
    Capability.PATHS,
    Capability.LEVELS,
    Capability.CHECKS,
}


@dataclass(frozen=True)
class Algorithm:
    """A row of the table of solvers."""

    name: str  # as in solver=NAME, which takes its first row that applies
    method: str
    target: str
    cost: Callable[[Problem], Cost | str]  # or the reason why it does not apply
    options: Callable[[Problem, int], Record] = lambda problem, seed: {}  # of its class
    approximation: Callable[[Problem], str] = lambda problem: ""  # in words, if it makes one
    likelihoods: tuple[str, ...] = ("gaussian",)

    offers: frozenset[Capability] = GAUSSIAN  # to wrappers and commands
    includes: frozenset[Capability] = frozenset()  # what it does itself, with no wrapper
    tensorflow: bool = True
    on_gpu: bool = True  # it does its work there, if there is one
    joint: bool = False  # it fits the levels, and draws from the posterior, at all nodes at once
    decomposes: bool = True  # the graph
    keys: tuple[str, ...] = ()  # under `solver`
    most_bytes: float = costs.EXACT_BYTES  # beyond which `auto` prefers any other

    def abilities(self, problem: Problem) -> tuple[frozenset[Capability], str]:
        """Give what it offers for this problem, and what anything else would need."""
        if problem.likelihood != "gaussian":
            why = _row("filter", problem) if problem.likelihood == "poisson" else ""
            reason = (
                f" (solver=filter does not apply: {why})" if why and isinstance(why, str) else ""
            )
            return ALWAYS, f"needs likelihood=gaussian under solver={self.name}{reason}"
        if problem.static:
            return self.offers - {
                Capability.PAST_ERRORS,
                Capability.NODE_SCALES,
            }, "needs data with several times"
        return self.offers, f"needs another solver than {self.name}, such as solver=auto"


def _padded(problem: Problem, seed: int) -> Record:
    return {"capacity": problem.steps}


def _on_the_circle(problem: Problem, seed: int) -> Record:
    return {"seed": seed, "periods": problem.periods, "tensorflow": problem.compiler_wanted}


def _gap_free(problem: Problem) -> tuple[Algorithm, Cost] | str:
    """Find what solves the completed grid."""
    if not problem.modal:
        return costs.NO_MODES
    if problem.toeplitz:
        times = problem.times + problem.missing_times
        complete = replace(problem, times=times, missing_cells=0, missing_times=0)
    else:
        complete = replace(problem, missing_cells=0, stationary=False)
    names = ("levinson",) if problem.in_numpy else ("kalman", "modal")
    usable = [x for name in names if isinstance(x := _row(name, complete), tuple)]
    return usable[0] if problem.toeplitz else min(usable, key=lambda x: x[1].seconds)


def _completing(cost: Callable[[Problem, Cost], Cost | str], problem: Problem) -> Cost | str:
    inner = _gap_free(problem)
    return inner if isinstance(inner, str) else cost(problem, inner[1])


def _around_gap_free(problem: Problem, seed: int) -> Record:
    inner = _gap_free(problem)
    assert isinstance(inner, tuple), "only a row that applies is asked for its options"
    return {"inner": inner[0].target, "seed": seed, "capacity": problem.steps}


def _in_numpy(row: Algorithm) -> Algorithm:
    def cost(problem: Problem) -> Cost | str:
        return row.cost(problem) if problem.in_numpy else "it needs TensorFlow here"

    return replace(row, cost=cost, tensorflow=False, on_gpu=False)


_COMPLETIONS = (
    Algorithm(
        "iterative",
        "gaps completed by exact draws",
        "solvers.completion.direct:DirectCompletion",
        partial(_completing, costs.direct_completion),
        _around_gap_free,
        lambda problem: (
            "the parameters are fitted with the gaps filled by draws "
            f"(kernel={problem.kernel} solver={'levinson' if problem.in_numpy else 'kalman'} is "
            "exact)."
        ),
    ),
    Algorithm(
        "iterative",
        "gaps completed by conjugate gradients",
        "solvers.completion.iterative:IterativeSolver",
        partial(_completing, costs.conjugate_gradients),
        _around_gap_free,
        lambda _: "the fit and the intervals come from Monte Carlo draws (solver=iterative).",
    ),
)
ALGORITHMS = (
    Algorithm(
        "levinson",
        "Levinson's recursion",
        "solvers.stationary.levinson:LevinsonSolver",
        costs.levinson,
        tensorflow=False,
        on_gpu=False,
    ),
    Algorithm(
        "kalman",
        "Chandrasekhar's recursion",
        "solvers.stationary.chandrasekhar:ChandrasekharSolver",
        costs.chandrasekhar,
        _padded,
    ),
    Algorithm(
        "kalman",
        "the steady state, in closed form",
        "solvers.kalman.steady_state:SteadyStateSolver",
        costs.steady_state,
        _padded,
        most_bytes=float("inf"),
    ),
    Algorithm(
        "kalman", "a filter per mode", "solvers.kalman.riccati:KalmanSolver", costs.riccati, _padded
    ),
    Algorithm(
        "modal", "a factorisation per mode", "solvers.cholesky.modal:ModalSolver", costs.modal
    ),
    Algorithm("coupled", "one filter", "solvers.kalman.coupled:CoupledSolver", costs.coupled),
    Algorithm("dense", "one factorisation", "solvers.cholesky.dense:DenseSolver", costs.dense),
    *map(_in_numpy, _COMPLETIONS),
    *_COMPLETIONS,
    Algorithm(
        "spectral",
        "a circle of time",
        "solvers.spectral.solver:SpectralSolver",
        costs.spectral,
        _on_the_circle,
        lambda _: (
            "time is joined into a circle, and the fit and the intervals use draws "
            "(solver=spectral)."
        ),
        offers=GAUSSIAN - {Capability.PAST_ERRORS},
        includes=frozenset({Capability.CHECKS}),
        tensorflow=False,
    ),
    Algorithm(
        "sparse",
        "a sparse precision matrix",
        "solvers.cholesky.sparse:SparseSolver",
        costs.sparse,
        lambda problem, seed: {"seed": seed},
        lambda problem: (
            "σ is scaled by probe vectors, and the intervals come from draws (solver=sparse)."
            if problem.nodes > costs.SPARSE_EXACT_NODES
            else ""
        ),
        on_gpu=False,
        decomposes=False,
    ),
    Algorithm(
        "filter",
        "expectation propagation",
        "solvers.counts.solver:FilterSolver",
        costs.count_filter,
        approximation=lambda _: "the counts enter by expectation propagation (solver=filter).",
        likelihoods=("poisson", "negative_binomial"),
        includes=frozenset(
            {Capability.COVARIATES, Capability.EXPOSURE, Capability.LEVELS, Capability.PAST_ERRORS}
        ),
        on_gpu=False,
    ),
    Algorithm(
        "variational",
        "inducing variables",
        "solvers.variational:Trainer",
        costs.variational,
        lambda problem, seed: {"seed": seed},
        lambda problem: (
            f"the posterior is variational, on at most {problem.inducing} inducing "
            "variables (solver=variational)."
        ),
        ("gaussian", "poisson", "bernoulli", "robust_max"),
        offers=GAUSSIAN - {Capability.PAST_ERRORS, Capability.COVARIATES},
        joint=True,
        keys=("features", "inducing", "batch"),
    ),
)
SOLVERS = {row.name: row for row in ALGORITHMS}  # each name's last row, which is the most general
SPARSE = "sparse"  # for a graph too large to decompose
DENSE = "dense"  # for any kernel
SPECTRAL = "spectral"  # for links and volatility


def _row(name: str, problem: Problem) -> tuple[Algorithm, Cost] | str:
    if problem.likelihood not in (taken := SOLVERS[name].likelihoods):
        return f"it needs likelihood={' or '.join(taken)}"
    for row in (row for row in ALGORITHMS if row.name == name):
        if isinstance(cost := row.cost(problem), Cost):
            return row, cost
    return str(cost)


def _best(usable: dict[str, tuple[Algorithm, Cost]], problem: Problem) -> str:
    """Choose the quickest exact one within fixed limits, or else the quickest approximation."""

    def rank(name: str) -> tuple[bool, int, float]:
        row, cost = usable[name]
        within_limits = cost.seconds <= EXACT_SECONDS
        if problem.toeplitz and problem.gaps:
            within_limits = cost.seconds * problem.fits <= GAPPED_SECONDS
            within_limits |= name == exact and cost.seconds <= usable["iterative"][1].seconds
        tier = 0 if within_limits else 2  # an approximation comes before a slow exact solver
        if row.approximation(problem):
            tier = 1
        return cost.bytes > row.most_bytes, tier, cost.seconds

    exact = "levinson" if problem.in_numpy else "kalman"
    plain = [x for x in usable if x != SPECTRAL]  # planning asks for that one, if it is wanted
    best = min((x for x in plain if usable[x][0].tensorflow != problem.in_numpy), key=rank)
    if problem.toeplitz and best in ("dense", "modal") and rank("kalman")[1] == 0:
        return "kalman"  # on small data the others' cost is in tracing, anew for each length
    return best


def choose_solver(asked: str, problem: Problem) -> tuple[Algorithm, Cost]:
    """Take the solver that is asked for, or the best for `auto`. Refuse one that does not apply."""
    require_choice("solver", asked, ["auto", *SOLVERS])
    rows = {name: _row(name, problem) for name in SOLVERS}
    usable = {name: row for name, row in rows.items() if isinstance(row, tuple)}
    if not usable:
        name = [x for x, row in SOLVERS.items() if problem.likelihood in row.likelihoods][-1]
        raise InputError(f"likelihood={problem.likelihood} needs solver={name}, but {rows[name]}.")
    best = _best(usable, problem)
    name = best if asked == "auto" else asked
    if name not in usable:
        raise InputError(f"solver={name} does not apply: {rows[name]}. Use solver={best}.")
    cure = "Use a shorter window (backtest.train) or fewer nodes."
    if usable[best][1].bytes <= costs.machine_memory():
        cure = f"Use solver={best}."
    costs.require_memory(
        usable[name][1].bytes, f"solver={name} on {problem.observed:,} cells", cure
    )
    return usable[name]


def quickest_exact(problem: Problem) -> tuple[Algorithm, Cost]:
    """Choose among the solvers that make no approximation. The dense one always applies."""
    rows = [
        x
        for name in SOLVERS
        if isinstance(x := _row(name, problem), tuple) and not x[0].approximation(problem)
    ]
    return min(rows, key=lambda row: (row[1].bytes > costs.EXACT_BYTES, row[1].seconds))
