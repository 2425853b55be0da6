"""What each algorithm would cost, or else why it does not apply.

Costs are fixed formulas, in rough seconds per loss and gradient on two cores, so that the choice is
the same on every machine. Only the refusal of a job that cannot fit looks at this machine.
"""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from stgk_cli.errors import InputError

EXACT_BYTES = 6e9
SPARSE_EXACT_NODES = 3_000
MOST_DIRECT_GAPS = 5_000
FILTER_SECONDS = 40.0
USUAL_INDUCING = 500
MOST_INDUCING = 1_200  # where solver.inducing is not given
COMPILING_SECONDS = 8.0  # with the import of TensorFlow
STEPS_PER_FIT = 12
NO_MODES = "the model does not split into independent modes"
NO_STATES = "the kernel has no state-space form"
NOT_PLAIN = "it takes neither model.node_noise nor model.mean=spde"


@dataclass(frozen=True, kw_only=True)
class Problem:
    """The largest of a run's windows."""

    nodes: int
    times: int  # that have some value
    observed: int
    missing_cells: int  # at those times
    modal: bool
    states: int | None
    eigenpairs: int | None = None  # if only some are kept
    sparse: bool = False  # a sparse precision matrix is wanted, and the kernel has one
    kernel: str = "auto"  # for advice
    periods: tuple[float, ...] = ()  # of the kernel's seasons, in steps
    likelihood: str = "gaussian"
    static: bool = False
    plain: bool = True  # one noise for all nodes, and a mean of constants
    inducing: int = 500
    even: bool = True  # its steps
    stationary: bool = False
    formulas: bool = False  # the kernel gives its autocovariance in NumPy
    compiler_wanted: bool = False  # by the device
    centred: bool = False  # its mean is zero
    missing_times: int = 0  # between others
    steps: int = 0  # the most that a window spans, if the windows' lengths differ
    fits: int = 1
    filling: bool = False  # the cells to predict lie among the training steps
    all_states: int = 0  # of the filter, with the levels and the coefficients

    @property
    def gaps(self) -> int:
        """All cells that a full grid would add."""
        return self.missing_cells + self.nodes * self.missing_times

    @property
    def toeplitz(self) -> bool:
        """Whether a stationary solver applies. Up to two states, Riccati's filter is as quick."""
        many = (self.states or 0) > 2 and self.modal and not self.eigenpairs
        return self.stationary and self.even and many and (self.centred or not self.gaps)

    @property
    def in_numpy(self) -> bool:
        """Whether Levinson's recursion is quicker than compiling and running Chandrasekhar's."""
        whole = replace(
            self, times=self.times + self.missing_times, missing_cells=0, missing_times=0
        )
        ours = levinson(whole)
        theirs = chandrasekhar(whole)
        if self.compiler_wanted or isinstance(ours, str) or isinstance(theirs, str):
            return False
        return (
            ours.seconds - theirs.seconds
        ) * STEPS_PER_FIT * self.fits < COMPILING_SECONDS or ours.seconds < 2 * theirs.seconds

    @property
    def modes(self) -> int:
        return self.nodes + (self.eigenpairs or 0)


@dataclass(frozen=True)
class Cost:
    """An estimate of what one likelihood and gradient takes."""

    seconds: float
    bytes: float


def dense(problem: Problem) -> Cost:
    cells = problem.observed
    grid = cells * problem.times * min(problem.nodes, cells)
    return Cost(2e-3 + 1e-10 * cells**3 + 1e-8 * grid, 8 * (6 * cells**2 + 3 * grid))


def modal(problem: Problem) -> Cost | str:
    if not problem.modal:
        return NO_MODES
    modes = problem.modes
    times = problem.times
    gaps = problem.missing_cells
    seconds = 1e-3 + modes * times**2 * (2e-8 + 1.5e-10 * times * (2 if gaps else 1))
    seconds += 1e-8 * modes * gaps**2 + 1e-10 * (gaps**3 + (modes**3 if gaps else 0))
    for_gaps = 4 * modes * gaps**2 + 5 * gaps**2 + 4 * modes**2 if gaps else 0
    return Cost(seconds, 8 * (10 * modes * times**2 + for_gaps))


def _gap_seconds(nodes: int, times: int, gaps: int) -> float:
    by_rows = times * (8e-5 + 6e-9 * nodes * times + 4e-9 * nodes * gaps)
    return by_rows + gaps**2 * (2e-10 * nodes + 4e-11 * gaps)


def chandrasekhar(problem: Problem) -> Cost | str:
    if not problem.toeplitz:
        return "it needs a stationary kernel of many states, on even steps"
    times = problem.times + problem.missing_times
    gaps = problem.gaps
    cells = problem.nodes * times
    states = problem.states or 1
    seconds = 1e-3 + 2e-6 * times + cells * (2e-7 + 6e-9 * states)
    if gaps:
        seconds += _gap_seconds(problem.nodes, times, gaps)
        if isinstance(other := riccati(problem), Cost) and other.seconds <= seconds:
            return "Riccati's filter passes over empty times sooner"
    entries = cells * (2 * states + 30) + 3 * gaps**2 + 6 * problem.nodes * states**2
    return Cost(seconds, 8 * entries)


def levinson(problem: Problem) -> Cost | str:
    if not (problem.toeplitz and problem.formulas and problem.likelihood == "gaussian"):
        return "it needs kernel=layered, even steps and one noise for all nodes"
    times = problem.times + problem.missing_times
    gaps = problem.gaps
    cells = problem.nodes * times
    seconds = 1e-3 + 1e-5 * times + cells * (3e-7 + 2e-9 * times)
    if gaps:
        seconds += _gap_seconds(problem.nodes, times, gaps)
    return Cost(seconds, 8 * (30 * cells + 3 * gaps**2))


def riccati_bytes(cells: int, states: int) -> float:
    return 8 * cells * (2 * states**2 + 4 * states + 10)


def riccati(problem: Problem) -> Cost | str:
    if not problem.modal or problem.states is None:
        return NO_STATES if problem.modal else NO_MODES
    if problem.missing_cells:
        return "some cells are missing or hidden, and it takes no gaps but whole times"
    cells = problem.modes * problem.times
    states = problem.states
    seconds = 8e-6 * problem.times * states + 3.4e-8 * cells * states**2
    return Cost(seconds, riccati_bytes(cells, states))


def steady_state(problem: Problem) -> Cost | str:
    applies = problem.states == 1 and problem.even and problem.plain and not problem.gaps
    if not (applies and isinstance(stepwise := riccati(problem), Cost)):
        return "it needs one state a mode, even steps and no gaps"
    return Cost(min(stepwise.seconds, 1.0), 8 * 8 * problem.modes * problem.times)


def coupled(problem: Problem) -> Cost | str:
    if problem.states is None or problem.eigenpairs:
        return "it needs all eigenpairs" if problem.states else NO_STATES
    size = problem.nodes * problem.states
    return Cost(problem.times * (6e-4 + 2e-9 * size**3), 8 * 30 * (problem.times + 50) * size**2)


def direct_completion(problem: Problem, gap_free: Cost) -> Cost | str:
    if not (problem.toeplitz and 0 < problem.gaps <= MOST_DIRECT_GAPS):
        return "it needs a stationary kernel, and few gaps"
    return Cost(3 * gap_free.seconds, gap_free.bytes + 8 * 3 * problem.gaps**2)


def conjugate_gradients(problem: Problem, gap_free: Cost) -> Cost | str:
    if not (problem.gaps if problem.toeplitz else problem.missing_cells):
        return "there are no gaps to fill"
    return Cost(20 * gap_free.seconds, 2 * gap_free.bytes + 8 * 100 * problem.missing_cells)


def sparse(problem: Problem) -> Cost | str:
    if not problem.sparse:
        return "it needs kernel=matern with a whole number for kernel.nu, which is not learned"
    return Cost(1e-2 + 3e-7 * problem.nodes**1.5, 2e4 * problem.nodes)


def variational(problem: Problem) -> Cost | str:
    if not problem.plain:
        return NOT_PLAIN
    inducing = min(problem.inducing, problem.observed)
    # Priced as the last resort: it approximates more than `iterative` does.
    return Cost(1e6, 8 * 40 * inducing * max(inducing, 2000))


def count_filter(problem: Problem) -> Cost | str:
    """Estimate the count filter's cost, or say why it does not apply."""
    if problem.static or not problem.plain:
        return "it is for counts over time" if problem.static else NOT_PLAIN
    if problem.states is None or problem.eigenpairs:
        return coupled(problem)
    nodes = problem.nodes
    states = problem.all_states
    seconds = problem.times * (8e-4 + states**2 * (2e-8 + 2e-10 * nodes))
    cost = Cost(seconds, 8 * (problem.times + 30) * (states**2 + nodes * states + 2 * nodes**2))
    if cost.seconds > FILTER_SECONDS or cost.bytes > EXACT_BYTES:
        return (
            f"{nodes:,} nodes over {problem.times:,} steps, with {states:,} states, are too large "
            "for it. Use likelihood=gaussian kernel=layered, or fewer nodes or steps"
        )
    return cost


def machine_memory() -> float:
    memory = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    limit = Path("/sys/fs/cgroup/memory.max")
    if limit.exists() and (text := limit.read_text().strip()).isdigit():
        return min(memory, float(text))
    return memory


def require_memory(needed: float, work: str, cure: str) -> None:
    if needed > (memory := machine_memory()):
        raise InputError(
            f"{work} would need about {needed / 1e9:,.0f} GB of memory, and this machine has "
            f"{memory / 1e9:.0f} GB. {cure}"
        )


def spectral(problem: Problem) -> Cost | str:
    if not (problem.modal and problem.stationary) or problem.static or problem.eigenpairs:
        return "it needs a stationary kernel over time that splits into all of the graph's modes"
    if not (problem.even and problem.plain):
        return "it needs even steps and one noise for all nodes"
    if not problem.filling:
        return "it only fills gaps and nodes"
    cells = problem.nodes * (problem.times + problem.missing_times + 50)
    return Cost(cells * (1e-7 + 1e-10 * problem.nodes), 8 * (40 * cells + 12 * problem.nodes**2))


def fits_one_pass(problem: Problem, horizon: int) -> bool:
    """Tell whether the forecasts from every step can be found at once, and held in memory."""
    times = problem.times + problem.missing_times + horizon
    if not problem.even or problem.nodes * times * horizon > 40_000_000:
        return False
    if problem.modal:
        return bool(problem.states) or problem.modes * times**2 <= 100_000_000
    return problem.nodes * times <= 4_000
