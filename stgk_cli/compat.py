"""What keeps the calls of earlier releases doing what they did.

`call.rules` is the edition of what `auto` chooses. A stored run keeps the one that it began with.
"""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from stgk_cli.config.composing import Call
from stgk_cli.config.schema import Config, SolverConfig, flatten
from stgk_cli.solvers.costs import USUAL_INDUCING
from stgk_cli.store.parameters import saved_model

FIRST_KERNEL = "shek_correlated"  # the first release's default, which these keys were written for
FIRST_SOLVERS = ("kalman", "modal", "coupled", "dense", "iterative", "sparse", "variational")
ITS_ALONE = ("graph.laplacian", "graph.eigenpairs", "graph.directed", "model.mean")
ITS_FIRST = (
    *("kernel.learn", "model.noise", "model.learn_noise", "model.node_noise"),
    *("solver.features", "solver.inducing", "solver.batch"),
)


def _changed(call: Call, keys: tuple[str, ...]) -> list[str]:
    given, general = flatten(call.given), flatten(asdict(Config()))
    changed = [key for key in keys if key in call.overridden or given[key] != general[key]]
    return [key for key in changed if given[key] != "auto"]


def own_keys(call: Call) -> set[str]:
    """The kernel's keys that the call sets."""
    return {key for key, value in call["kernel"].items() if value is not None and key != "name"}


def keeps_first_kernel(call: Call, preferred: str, likelihood: str) -> tuple[str, bool]:
    """Why `kernel=auto` cannot be `preferred`, if so, and whether naming that would work."""
    if path := call["model"]["parameters"]:
        saved = saved_model(Path(path)).get("kernel")
        return "" if saved == preferred else "the saved parameters are not for it", False
    keys, known = own_keys(call), set(call.catalog.option("kernel", preferred).keys)
    learned = set(call["kernel"]["learn"] or ()) - {"noise"}
    if alien := _changed(call, ITS_ALONE) + [f"kernel.{x}" for x in keys - known - {"learn"}]:
        return f"it has no {min(alien)}", False
    if learned - set(call.catalog.option("kernel", FIRST_KERNEL).keys) - {"node_sigma"}:
        return "", True  # only a later kernel has these
    given = _changed(call, ITS_FIRST)
    if (solver := call["solver"]["name"]) in FIRST_SOLVERS:
        given.append(f"solver={solver}")
    if likelihood == "poisson" and "kappa" in keys:
        given.append("kernel.kappa")
    if given:
        return f"calls with {given[0]} have always had this kernel", learned <= known
    first = call.rules == 1 and likelihood != "negative_binomial" and not keys
    return "the folder was begun with it" if first else "", False


def solver(call: Call, likelihood: str) -> str:
    """The one asked for. A Poisson call that an earlier release answered keeps its solver."""
    asked, path = call["solver"]["name"], call["model"]["parameters"]
    keys = tuple(f"solver.{key}" for key in asdict(SolverConfig()) if key != "name")
    saved_so = path and saved_model(Path(path)).get("solver") != "filter"
    earlier = call.rules == 1 or _changed(call, keys) or saved_so
    return "variational" if asked == "auto" and likelihood == "poisson" and earlier else asked


def inducing(call: Call) -> int | None:
    return call["solver"]["inducing"] or (USUAL_INDUCING if call.rules == 1 else None)


def calendar(call: Call) -> str:
    asked = call["dataset"]["calendar"]
    return "all" if call.rules == 1 and asked == "auto" else asked


def knows_stationary(call: Call, pooled: bool) -> bool:
    return call.rules > 1 or pooled


def is_third_edition(call: Call) -> bool:
    """Before it, `layered` had one season and one climb by L-BFGS, in TensorFlow. There was no
    pool, and the wrappers were as their `as_released` says."""
    return call.rules > 2


def users_defaults(own: Mapping[str, Any], likelihood: str) -> dict[str, Any]:
    """A user's kernel that declares any defaults has had these with them."""
    implied: dict[str, Any] = {"model.revisions": True, "backtest.expanding": True}
    if likelihood == "negative_binomial":
        implied["model.intervals"] = "calibrated"
    return (dict(own) if likelihood == "gaussian" else {}) | implied if own else {}


def joins_by_periods(call: Call) -> bool:
    """Before, a row of a side table counted for the step in which its date fell, and on."""
    return call.rules > 2 or call["dataset"]["dated"] != "auto"
