"""Planning how a Gaussian process's parameters are searched for."""

from dataclasses import dataclass

from stgk_cli.capabilities import Capability
from stgk_cli.config.call import Call
from stgk_cli.errors import InputError
from stgk_cli.models.gp.plan import KernelPlan
from stgk_cli.models.gp.priors import Prior, read_priors
from stgk_cli.planning.model.solver import SolverPlan
from stgk_cli.solvers.costs import Cost
from stgk_cli.solvers.table import SPECTRAL


@dataclass(frozen=True, kw_only=True)
class Optimiser:
    """The settings of the search. `GaussianProcess` has fields of the same names."""

    starts: int
    tolerance: float
    scattered: int
    scoring: bool
    priors: dict[str, Prior]


def plan_optimiser(
    call: Call, kernel: KernelPlan, solver: SolverPlan, likelihood: str
) -> Optimiser:
    """Search as thoroughly as the solver's cost allows."""
    spec = kernel.spec
    starts = call.config.model.starts or (1 if spec.prior else starts_for(solver.cost))
    informed = Capability.PAST_ERRORS in solver.algorithm.abilities(solver.problem)[0]
    informed = informed or solver.algorithm.name == SPECTRAL
    return Optimiser(
        starts=starts,
        tolerance=tolerance_for(solver.cost),
        scattered=starts - 1 if spec.prior else 0,
        scoring=bool(spec.prior and spec.formulas and informed),
        priors=_priors(call, kernel, solver, likelihood),
    )


def starts_for(cost: Cost) -> int:
    """Give the number of initial values to try. Cheap fits can afford several."""
    if cost.seconds < 0.015:
        return 3
    return 2 if cost.seconds < 0.15 else 1


def tolerance_for(cost: Cost) -> float:
    """Give the gain per cell at which a search stops. Cheap fits can afford to converge further."""
    if cost.seconds < 0.05:
        return 1e-10
    return 1e-7 if cost.seconds < 2 else 1e-5


def _priors(
    call: Call, kernel: KernelPlan, solver: SolverPlan, likelihood: str
) -> dict[str, Prior]:
    """Read `kernel.priors`, for the kernel's learned parameters and the likelihood's."""
    given = call.config.kernel.priors
    if not given:
        return {}
    if solver.algorithm.joint:
        raise InputError(
            f"kernel.priors does not apply to solver={solver.algorithm.name}. Use an exact solver."
        )
    learned = list(kernel.learn)
    if likelihood == "gaussian" and call.config.model.learn_noise:
        learned.append("noise")
    if likelihood == "negative_binomial":
        learned.append("size")
    priors = read_priors(given, learned)
    for name, kind in kernel.spec.parameters.items():
        if name in priors and kind.bounds[0] < 0 and priors[name].family != "normal":
            raise InputError(f"{name} may be negative, so in kernel.priors it takes only normal.")
    return priors
