"""All that is known about earlier releases.

An old run or call is turned into today's explicit keys here, so that no other module needs to know
its history. A folder's `rules` is its edition: the first release wrote none, which counts as 1.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass, replace
from functools import wraps
from typing import TypeVar, cast

import numpy as np

from stgk_cli.config.call import Call
from stgk_cli.config.catalog import Catalog, Option
from stgk_cli.config.schema import Config, flatten
from stgk_cli.data.panel import Cells, Panel
from stgk_cli.errors import notices
from stgk_cli.evaluation.losses import METRICS
from stgk_cli.models.ages import EXAMPLES, Examples
from stgk_cli.models.base import Fit
from stgk_cli.models.ensembles.members import Fitted
from stgk_cli.models.ensembles.quiet import Quiet
from stgk_cli.models.ensembles.signalled import Signalled
from stgk_cli.models.gp.parameters import RULES
from stgk_cli.models.levels import against_others
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.bend import knees_of
from stgk_cli.models.predictives.levels import HUB_LEVELS
from stgk_cli.models.predictives.stretched import Stretch
from stgk_cli.models.predictives.transforms import TRANSFORMS, Transform
from stgk_cli.models.wrappers.base import Wrapper
from stgk_cli.models.wrappers.plausible import Plausible
from stgk_cli.models.wrappers.regressed import Regressed
from stgk_cli.models.wrappers.revised import Revised
from stgk_cli.models.wrappers.scaled import BORROWED, GapScaled, NodeScaled
from stgk_cli.models.wrappers.transformed import (
    AutoTransformed,
    Logged,
    Transformed,
    guess_transform,
)
from stgk_cli.settings import Record, Settings

EDITION = 5

# A table that is read as a file has always had these keys, and built-in data got them later.
CUTS = tuple(f"dataset.{x}" for x in ("start", "end", "select", "exclude"))
# Each key that the first release lacked, with the value at which a run behaves as it did then.
# A run that lacks the key and a run that has that value are the same run.
LATER_KEYS: Record = {
    "model.node_scale": False,
    "model.intervals": "posterior",
    "backtest.expanding": False,
    "backtest.refit": 1,
    "backtest.validation": 0,
    "dataset.version_column": None,
    "model.revisions": False,
    "model.blend": None,
    **dict.fromkeys(["model.pool", "model.links", "model.volatility"], False),
    **dict.fromkeys(["dataset.add_nodes", "backtest.mask", "backtest.test"]),
    **dict.fromkeys(
        f"dataset.{x}"
        for x in ("maximum", "signals", "total", "groups", "holidays", "total_weights")
    ),
    **dict.fromkeys(CUTS),
    "preprocessing": "auto",
    "graph.shuffle": False,
    "model.own_spectra": False,
    "model.profile": False,
    "model.carry_gaps": False,
    "model.fit_steps": 0,
    "dataset.variables": None,
    "dataset.angles": None,
    **dict.fromkeys(["dataset.flag_column", "dataset.good_flags", "dataset.unit_column"]),
    **dict.fromkeys(["dataset.below_limit", "dataset.stray_times"], "auto"),
    "backtest.history": None,
    "backtest.together": False,
    "hub.changes": None,
    "kernel.priors": None,
    "model.edges": True,
    "dataset.calendar": "all",
    "dataset.dated": "auto",
    **dict.fromkeys(["dataset.where", "dataset.weeks", "dataset.time_zone"]),
    **dict.fromkeys(["graph.weights", "graph.name_column"]),
    "dataset.covariate_lag": 0,
    **dict.fromkeys(
        f"dataset.{x}" for x in ("exposure", "exposure_column", "covariates", "covariates_path")
    ),
    "quantiles": list(HUB_LEVELS),
    **dict.fromkeys(
        ["backtest.first", "backtest.last", "model.path", "model.weights", "model.revision"]
    ),
}
PERIODS = ("kernel.period", "model.period")


# Stored runs


def later_keys(settings: Settings) -> Record:
    """Give the keys that a run like this one lacked in the first release, with their values."""
    from_table = "dataset.node_column" in settings
    return {key: x for key, x in LATER_KEYS.items() if not (from_table and key in CUTS)}


def is_later_figure(column: str) -> bool:
    """Tell whether a column of ranking.csv must follow those that it was released with."""
    released = ("mae", "rmse", "mape", "crps", "nlpd", "wis", "wis_log", "total_wis")
    metric = column.removeprefix("validation_")
    return column.startswith("objective_dm_") or (metric in METRICS and metric not in released)


def stamp(stand_ins: Mapping[type, type] | None = None) -> Record:
    """Give what a new folder records of its edition."""
    return {
        "rules": next((k for k, wrappers in _STAND_INS.items() if wrappers == stand_ins), EDITION)
    }


def is_older(about: Settings) -> bool:
    """Tell whether a folder was begun when `auto` or the models were not as they are today."""
    return about.get("rules", 1) < EDITION


def stand_ins(about: Settings) -> Mapping[type, type]:
    """Give the wrappers that a stored run needs, if its parameters are to give its numbers."""
    return _STAND_INS.get(about.get("rules", 1), {})


def _implied(config: Settings, catalog: Catalog) -> Record:
    """Give the keys that a stored config lacks, and for which today's default would differ."""
    implied: Record = {"model.pool": False} if "kernel" in config else {}
    if "kernel" in config or config["model"]["name"] == "linear":
        implied["model.profile"] = False
    if "kernel" in config:
        implied["model.carry_gaps"] = False
    if config.get("kernel", {}).get("name") == "layered":
        implied |= {"model.links": False, "model.volatility": False, "model.own_spectra": False}
    if config["dataset"]["name"] == "file":
        implied["dataset.calendar"] = LATER_KEYS["dataset.calendar"]
    if kernel := catalog.options("kernel").get(config.get("kernel", {}).get("name")):
        declared = kernel.parameters.items()
        implied |= {f"kernel.{k}": x["absent"] for k, x in declared if x and "absent" in x}
    return {key: value for key, value in implied.items() if key not in flatten(config)}


def repeated(config: Settings, about: Settings, typed: Collection[str], catalog: Catalog) -> Record:
    """Give a stored config as `--from` is to read it, beside the keys that were `typed`."""
    config = deepcopy(dict(config))
    derived = set(config.get("derived", ()))
    for key, value in _implied(config, catalog).items():
        if not (key.startswith("model.") and {"kernel", "model"} & set(typed)):
            config[key.split(".")[0]][key.split(".")[1]] = value
    other_data = any(key.startswith("dataset") and key != "dataset.transform" for key in typed)
    if other_data and "step" not in config:  # the first release did not list these as derived
        derived |= set(PERIODS) - set(about.get("name_keys", ()))
    elif not other_data and about.get("rules", 1) < 3:  # today it might get a second season
        derived.discard("kernel.period")
    return config | {"derived": sorted(derived)}


def resumed(call: Call, config: Settings, about: Settings) -> Call:
    """Give `call` with what it leaves open filled in as it was for a stored run."""
    stored = flatten(config)
    if call.leaves_open("kernel") and "kernel" in stored:
        call = call.with_kernel(stored["kernel"])
    if call.leaves_open("graph") and stored["graph"] == "knn":  # today it may be `distance`
        call = call.with_keys({"graph": "knn"})
    keys = [*config.get("derived", ()), *PERIODS, "solver.inducing"]
    kept = {key: stored[key] for key in keys if key in stored} | _implied(config, call.catalog)
    kept = {key: value for key, value in kept.items() if call.leaves_open(key)}
    return replace(call.with_keys(kept, derived=kept), stand_ins=stand_ins(about))


def warn_if_resumed(about: Settings) -> None:
    """Say that the windows still to be fitted may not match those that a folder holds."""
    if is_older(about):
        notices.warning(
            "An earlier release began this run. Its settings are kept, but the remaining windows "
            "may differ from what that release would have given."
        )


def stored_fit(record: Settings) -> Fit:
    """Read a checkpoint's fit. Its warnings and bounds were once listed among its flags."""
    if "at_bounds" in record:
        return Fit.from_record(record)
    kinds: dict[str, list[str]] = {"flags": [], "warnings": [], "at_bounds": []}
    for flag in record["flags"]:
        kind = "warnings" if flag.startswith("at ") else "flags"
        kinds["at_bounds" if flag.endswith(" bound") else kind].append(flag)
    return Fit.from_record({**record, **kinds})


def resampling_change(stored: Settings, config: Settings) -> str:
    """Say how the step has changed, for the first release's parameters, which do not state it."""
    then, now = (x["dataset"].get("resample") for x in (stored, config))
    return f"with dataset.resample={then}, and this run has {now}" if then != now else ""


class _Unstretched(Stretch):
    """Up to edition 3, no check set the width of a fill's intervals."""

    def apply(self, predictive: Predictive, nodes: np.ndarray) -> Predictive:
        return predictive


class _Borrowing(NodeScaled):
    """Up to edition 4, every node borrowed from the mean of all nodes' variances."""

    def lent(self, levels: np.ndarray, variances: np.ndarray, seen: np.ndarray) -> np.ndarray:
        return np.full(len(seen), variances[seen].mean())


class _BorrowingForGaps(_Borrowing, GapScaled):
    """So it did in fills, where a constant node also counted among its neighbours."""

    def without_gaps(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        levels, spreads, uncertainty = against_others(
            values, lambda _, variances: np.median(np.sqrt(variances)) ** 2
        )
        scale = np.sqrt(spreads**2 + BORROWED * np.mean(spreads**2))
        return levels, scale if spreads.any() else np.ones(len(scale)), uncertainty

    def telling(self, values: np.ndarray) -> np.ndarray:
        return ~np.isnan(values).all(axis=0)


class _Unblended(Stretch):
    """Up to edition 4, no fill was blended with a straight line."""


class _SignedTogether(Plausible):
    """Up to edition 4, one negative value let every node be negative."""

    def unsigned_nodes(self, panel: Panel) -> np.ndarray:
        return np.full(len(panel.nodes), panel.from_zero)


class _TransformedTogether(AutoTransformed):
    """It also cost every node its transform, and values were transformed in their own unit."""

    def _eligible(self, panel: Panel) -> np.ndarray:
        return np.full(len(panel.nodes), panel.from_zero)

    def _guess(self, panel: Panel) -> tuple[str, list[float]]:
        return guess_transform(panel.values) if panel.from_zero else "none", [1.0]


@dataclass
class _LoggedAsItIs(Transformed):
    """So they were for the pool's second member."""

    transform: Transform = TRANSFORMS["log1p"]


class _ScaledByOwnValues(_Borrowing):
    """In edition 2, a node that was seen only in part was scaled by its own spread alone."""

    def partial_spreads(self, values: np.ndarray) -> Iterable[tuple[int, float, float]]:
        return ()


class _Untapered(_SignedTogether):
    """Up to edition 3, the far tail was only bent at the knee."""

    def tapered(self, predictive: Predictive, knees: np.ndarray) -> Predictive:
        return predictive


class _Additive(Regressed):
    """Up to edition 3, a covariate had one effect at all nodes."""

    def node_gains(self) -> np.ndarray:
        return np.ones(self.x.shape[1:])

    def settle(self, panel: Panel, fit: Fit) -> None:
        """Settle the model as that release did.

        Its coefficients were weighed once more than saved parameters' are today.
        """


class _Trusting(Signalled):
    """Up to edition 3, a signal's newest values were not checked."""

    def trust_in(self, signal: Fitted) -> np.ndarray:
        return np.ones(len(self.panel.nodes))


class _PlausibleWithZeros(_Untapered):
    """In edition 2, runs of zeros gave errors, and a knee went by the node's own highest value."""

    def frozen(self, panel: Panel) -> Panel:
        return replace(super().frozen(panel), quiet=None)

    def knees(self, cells: Cells) -> np.ndarray:
        return knees_of(self.panel, np.fmax.reduce)[cells.nodes]


class _RevisedByCount(Revised):
    """In edition 2, the last two steps were corrected from the last versions, and taken as sure."""

    def examples(
        self, panel: Panel, corrected: np.ndarray
    ) -> Iterator[tuple[Examples, np.ndarray]]:
        now = len(panel.versions.dates) - 1 if panel.versions else 0
        earlier = [panel.as_of(k) for k in range(max(0, now - EXAMPLES), now)]
        for back in range(min(2, len(panel.steps))):
            usable = [x for x in earlier if back < len(x.steps) <= len(panel.steps)]
            rows = np.array([len(x.steps) - 1 - back for x in usable], dtype=int)
            first = np.reshape([x.values[-1 - back] for x in usable], (-1, len(panel.nodes)))
            yield Examples(back, rows, first), panel.values[rows]

    def predict(self, cells: Cells) -> Predictive:
        return self.inner.predict(cells)


_FOURTH: Mapping[type, type] = {
    NodeScaled: _Borrowing,
    GapScaled: _BorrowingForGaps,
    Stretch: _Unblended,
    Plausible: _SignedTogether,
    AutoTransformed: _TransformedTogether,
    Logged: _LoggedAsItIs,
}
_THIRD: Mapping[type, type] = {
    **_FOURTH,
    GapScaled: _Borrowing,
    Stretch: _Unstretched,
    Plausible: _Untapered,
    Regressed: _Additive,
    Signalled: _Trusting,
    Quiet: Wrapper,
}
_STAND_INS: dict[int, Mapping[type, type]] = {
    2: {
        **_THIRD,
        NodeScaled: _ScaledByOwnValues,
        GapScaled: _ScaledByOwnValues,
        Plausible: _PlausibleWithZeros,
        Revised: _RevisedByCount,
    },
    3: _THIRD,
    4: _FOURTH,
}


# Up to edition 3, the season of `layered` began small, and its memory was learned.
_FADING_SEASON: Record = {
    "season_shared": {"start": "seasonal_variance", "times": 0.0820849986},
    "season_near": {"start": "seasonal_variance", "times": 0.0497870684},
    "season_own": {"start": "seasonal_variance", "times": 0.0497870684},
    "season_memory": {"start": 10.0, "lower": 0.05, "upper": 10000},
}


def kernel_as_stored(call: Call, option: Option) -> Option:
    """Give a kernel's file with the initial values and priors that the call's stored run had."""
    rules = stamp(call.stand_ins)["rules"]
    if rules == EDITION or option.name != "layered" or option.users:
        return option
    option = replace(option, traits={**option.traits, "confounded": []})  # it had one start
    if rules == 4:
        return option
    season = {name: {"switch": "layers", "season": x} for name, x in _FADING_SEASON.items()}
    return replace(option, parameters={**option.parameters, **season})


# Released calls

FIRST_KERNEL = "shek_correlated"  # the first release's default, which these keys were written for
FIRST_SOLVERS = ("kalman", "modal", "coupled", "dense", "iterative", "sparse", "variational")
SOLVER_KEYS = ("solver.features", "solver.inducing", "solver.batch")
ONLY_ITS_KEYS = ("graph.laplacian", "graph.eigenpairs", "graph.directed", "model.mean")
FIRST_ITS_KEYS = (
    "kernel.learn",
    "model.noise",
    "model.learn_noise",
    "model.node_noise",
    *SOLVER_KEYS,
)


def _changed(call: Call, keys: Sequence[str]) -> list[str]:
    usual = flatten(asdict(Config()))
    return [k for k in keys if (k in call.overridden or call[k] != usual[k]) and call[k] != "auto"]


def keeps_first_kernel(call: Call, preferred: str, likelihood: str) -> tuple[str, bool]:
    """Say why `kernel=auto` cannot be `preferred`, if so, and whether naming that would work."""
    keys = call.kernel_keys
    known = set(call.catalog.option("kernel", preferred).keys)
    learned = set(call.config.kernel.learn or ()) - {"noise"}
    if alien := _changed(call, ONLY_ITS_KEYS) + [f"kernel.{x}" for x in keys - known - {"learn"}]:
        return f"it has no {min(alien)}", False
    if learned - set(call.catalog.option("kernel", FIRST_KERNEL).keys) - {"node_sigma"}:
        return "", True  # only a later kernel has these
    given = _changed(call, FIRST_ITS_KEYS)
    if (solver := call.config.solver.name) in FIRST_SOLVERS:
        given.append(f"solver={solver}")
    if likelihood == "poisson" and "kappa" in keys:
        given.append("kernel.kappa")
    return f"calls with {given[0]} have always had this kernel" if given else "", learned <= known


def poisson_solver(call: Call, saved: Settings) -> str:
    """Give `solver=auto` for a Poisson likelihood, which had no filter in the first release."""
    earlier = _changed(call, SOLVER_KEYS) or (saved and saved.get("solver") != "filter")
    return "variational" if earlier else "auto"


# The roles that these names had in a file whose rules read them, before entries declared any.
_ROLES_BY_NAME = {"nu": "smoothness", "kappa": "reach", "period": "period"}


def kernel_by_todays_names(option: Option) -> Option:
    """Give a kernel's file with its traits and its parameters' entries as they are written now."""
    traits = {"common_mode" if key == "pooled" else key: x for key, x in option.traits.items()}
    entries = {
        name: {"smoothness" if key == "nu" else key: x for key, x in entry.items()}
        for name, entry in option.parameters.items()
        if isinstance(entry, Mapping) and "start" in entry
    }
    rules = [RULES[x["start"]] for x in entries.values() if str(x["start"]) in RULES]
    lacking = {role for rule in rules for role in rule.reads}
    if not any("role" in entry for entry in entries.values()):
        for name, role in _ROLES_BY_NAME.items():
            if name in entries and role in lacking:
                entries[name]["role"] = role
    return replace(option, traits=traits, parameters={**option.parameters, **entries})


def kernel_defaults(option: Option, likelihood: str) -> Record:
    """Give a kernel's `defaults`, with those that have always come with a user's declaring any."""
    declared = option.traits.get("defaults", {})
    if not (option.users and declared):
        return dict(declared)
    implied: Record = {"model.revisions": True, "backtest.expanding": True}
    if likelihood == "negative_binomial":
        implied["model.intervals"] = "calibrated"
    return dict(declared) | implied if likelihood == "gaussian" else implied


Function = TypeVar("Function", bound=Callable[..., object])


def also_named(**released: str) -> Callable[[Function], Function]:
    """Let a function take each released name of an argument in place of today's."""

    def decorate(function: Function) -> Function:
        @wraps(function)
        def renaming(*arguments: object, **named: object) -> object:
            for old in released.keys() & named.keys():
                if released[old] in named:
                    raise TypeError(f"Give {released[old]} or {old}, and not both.")
                named[released[old]] = named.pop(old)
            return function(*arguments, **named)

        return cast(Function, renaming)

    return decorate
