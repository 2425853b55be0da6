"""Which solvers apply to a problem, what each would cost, and which `auto` takes.

Costs are fixed formulas, in rough seconds per loss and gradient on two cores, so that the choice is
the same on every machine. Only the refusal of a job that cannot fit looks at this machine.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from stgk_cli.errors import InputError, require_choice

EXACT_SECONDS = 2.0
EXACT_BYTES = 6e9


@dataclass(frozen=True)
class Problem:
    """The largest of a run's windows."""

    nodes: int
    times: int
    observed: int
    gaps: int  # missing cells at times that have some value
    modal: bool
    states: int | None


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
    modes, times, gaps = problem.nodes, problem.times, problem.gaps
    seconds = 1e-3 + modes * times**2 * (2e-8 + 1.5e-10 * times * (2 if gaps else 1))
    seconds += 1e-8 * modes * gaps**2 + 1e-10 * (gaps**3 + (modes**3 if gaps else 0))
    return Cost(seconds, 8 * (modes * (10 * times**2 + 4 * gaps**2) + 5 * gaps**2))


def _kalman(problem: Problem) -> Cost | str:
    if not problem.modal:
        return _modal(problem)
    if problem.states is None:
        return "the kernel has no state-space form"
    if problem.gaps:
        return "some cells are missing or hidden, and it takes no gaps but whole times"
    cells, states = problem.nodes * problem.times, problem.states
    seconds = 8e-6 * problem.times * states + 3.4e-8 * cells * states**2
    return Cost(seconds, 8 * cells * (2 * states**2 + 4 * states + 10))


@dataclass(frozen=True)
class SolverSpec:
    target: str
    cost: Callable[[Problem], Cost | str]  # or the reason why it does not apply
    exact: bool = True


SOLVERS = {
    "kalman": SolverSpec("solvers.kalman:KalmanSolver", _kalman),
    "modal": SolverSpec("solvers.modal:ModalSolver", _modal),
    "dense": SolverSpec("solvers.dense:DenseSolver", _dense),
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
    usable = {name: cost for name, cost in costs.items() if isinstance(cost, Cost)}

    def rank(name: str) -> tuple[bool, int, float]:
        cost = usable[name]
        within_limits = cost.seconds <= EXACT_SECONDS
        tier = (0 if within_limits else 2) if SOLVERS[name].exact else 1
        return cost.bytes > EXACT_BYTES, tier, cost.seconds

    best = min(usable, key=rank)
    name = best if asked == "auto" else asked
    if name not in usable:
        raise InputError(f"solver={name} does not apply: {costs[name]}. Use solver={best}.")
    if usable[name].bytes > (memory := machine_memory()):
        cure = "Use a shorter window (backtest.train) or fewer nodes."
        raise InputError(
            f"solver={name} would need about {usable[name].bytes / 1e9:,.0f} GB of memory for "
            f"{problem.observed:,} cells, and this machine has {memory / 1e9:.0f} GB. "
            + (f"Use solver={best}." if usable[best].bytes <= memory else cure)
        )
    return name, usable[name]
