"""Choosing the kernel, its defaults, the solver and the wrappers, in that order.

Each is chosen from what the parts declare, and says why. Nothing is fitted.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial

from stgk_cli import compat
from stgk_cli.config.call import Call
from stgk_cli.config.schema import KEY_TYPES, Config
from stgk_cli.data.builders import without_edges
from stgk_cli.errors import InputError, noticed, notices
from stgk_cli.evaluation.preprocessing import WITHOUT
from stgk_cli.loading.data import Data
from stgk_cli.planning.model.baseline import plan_baseline
from stgk_cli.planning.model.blend import blend
from stgk_cli.planning.model.from_file import plan_file
from stgk_cli.planning.model.kernel_file import pick
from stgk_cli.planning.model.likelihoods import OF_CLASSES, OF_COUNTS
from stgk_cli.planning.model.long_series import plan_for_length
from stgk_cli.planning.model.plan import ModelPlan, Reason
from stgk_cli.planning.model.process import plan_process
from stgk_cli.planning.model.profile import with_profile
from stgk_cli.planning.model.wrappers import wrap
from stgk_cli.planning.task.workload import Workload, plan_workload
from stgk_cli.settings import Record
from stgk_cli.store.parameters import saved_model

GENERAL: Record = {
    "dataset.transform": "none",
    "model.node_scale": False,
    "model.intervals": "posterior",
    "model.revisions": False,
    "model.pool": False,
    "model.profile": False,
    "backtest.expanding": False,
}
# The kernels that `auto` chooses among.
OF_STATIC = "matern"
OF_DIRECTED = "shek"
OF_SERIES = "layered"
OF_RATES = "epidemic"
MOST_NODES = 8_000  # for `layered`, which decomposes the graph in full
MOST_CELLS = 3_000_000  # for `layered`, whose fit is some ten times dearer than SHEK's
MOST_FOR_FILTER = 50_000_000  # nodes² × steps


def plan_model(call: Call, data: Data, command: str, likelihood: str) -> tuple[Workload, ModelPlan]:
    """Plan the windows and the model together, since a kernel's defaults bear on both."""
    traits = call.option("model").traits
    if traits.get("from_file"):
        return _plan(plan_file, call, data, command, likelihood)
    if not traits.get("kernel"):
        return _plan(plan_baseline, call, data, command, likelihood)

    why = "the config names it"
    if call.leaves_open("kernel"):
        name, why = _auto_kernel(call, data, command, likelihood)
        call = call.with_kernel(name)
    workload, plan = _plan(plan_process, call, data, command, likelihood)
    reason = Reason("kernel", call.config.kernel.name, why)
    return workload, replace(plan, reasons=(reason, *plan.reasons))


def _plan(
    plan_inner: Callable[..., ModelPlan],
    call: Call,
    data: Data,
    command: str,
    likelihood: str,
) -> tuple[Workload, ModelPlan]:
    """Fill in the defaults, lay out the work, and put the wrappers around `plan_inner`'s model."""
    call = _with_defaults(call, data, command, likelihood)
    workload = plan_workload(call, data, command)

    call = with_profile(call, data, workload, likelihood)

    def plan_of(variant: Call) -> ModelPlan:
        for_work = partial(plan_inner, variant, data, likelihood=likelihood)
        inner = plan_for_length(for_work, variant, data, workload, likelihood)
        inner = replace(inner, of_signals=partial(_of_signals, variant, data, workload))
        return wrap(inner, variant, data)

    plan = blend(plan_of, call, data, command)
    dataset = data.resolved["dataset"] | {"transform": call.config.dataset.transform}
    return workload, replace(
        plan, sections={**plan.sections, "dataset": dataset}, derived=plan.derived | call.derived
    )


def _of_signals(call: Call, data: Data, workload: Workload) -> dict[str, ModelPlan]:
    """Plan the default process for each signal's own history. Only its median is used."""
    keys = {key: value for key, value in GENERAL.items() if key.startswith("model.")}
    keys |= {"dataset.transform": "auto", "model.node_scale": True}
    plain = Call(given=asdict(Config(seed=call.config.seed, horizon=1)), stand_ins=call.stand_ins)
    plain = plain.with_kernel(OF_SERIES).with_keys(keys)
    plans = {}
    for signal in data.panel.signals:
        nodes = signal.panel.nodes
        graph = without_edges(nodes) if data.graph.directed else data.graph.select(nodes)
        alone = replace(data, panel=signal.panel, graph=graph)
        load = replace(plan_workload(plain, alone, "forecast"), backtest=workload.backtest)
        plans[signal.name] = wrap(plan_process(plain, alone, load, "gaussian"), plain, alone)
    return plans


def _auto_kernel(call: Call, data: Data, command: str, likelihood: str) -> tuple[str, str]:
    """Choose the kernel for `kernel=auto`, and give the reason."""
    if data.panel.static:
        return OF_STATIC, "the data has one time"
    name = OF_DIRECTED if data.graph.directed else compat.FIRST_KERNEL
    if likelihood in OF_CLASSES:
        return name, "the default for classes over time"
    preferred = OF_RATES if likelihood in OF_COUNTS else OF_SERIES
    why, would_work = compat.keeps_first_kernel(call, preferred, likelihood)
    if saved := saved_model(call.config.model.parameters):
        why = "" if saved.get("kernel") == preferred else "the saved parameters are not for it"
        would_work = False

    def works(kernel: str) -> bool:
        with noticed(shown=False), suppress(InputError):
            return bool(_plan(plan_process, call.with_kernel(kernel), data, command, likelihood))
        return False

    if why and would_work and not works(name) and works(preferred):
        why = ""
    if not (why := why or _unsuited(call, data, command, likelihood)):
        return preferred, f"the default for a {likelihood} likelihood over time"
    defaults = call.catalog.option("kernel", preferred).traits["defaults"]
    lost = [
        f"{key}={str(value).lower()}"
        for key, value in pick(defaults, {"likelihood": likelihood}).items()
        if key in ("dataset.transform", "model.intervals") and call[key] is None
    ]
    without = f", and without {' '.join(lost)}" if lost else ""
    cure = f" To have it, add kernel={preferred}." if would_work else ""
    notices.warning(f"This runs with kernel={name}{without}. It is not {preferred}: {why}.{cure}")
    return name, f"not {preferred}: {why}"


def _has_profile(call: Call, data: Data, command: str) -> bool:
    """Tell whether the default kernel would take a profile, and so fit only the latest steps."""
    with noticed(shown=False):
        call = _with_defaults(call.with_kernel(OF_SERIES), data, command, "gaussian")
        return with_profile(call, data, plan_workload(call, data, command), "gaussian")[
            "model.profile"
        ]


def _unsuited(call: Call, data: Data, command: str, likelihood: str) -> str:
    """Say why the preferred kernel does not suit this data, if it does not."""
    nodes = len(data.graph)
    cells = data.panel.values.size
    if likelihood == "poisson" and nodes * cells > MOST_FOR_FILTER:
        return "the data is too large for its filter"
    if likelihood != "gaussian" or call.kernel_keys:
        return ""
    if nodes > MOST_NODES or (cells > MOST_CELLS and not _has_profile(call, data, command)):
        return f"the data has over {MOST_NODES:,} nodes or {MOST_CELLS:,} cells"
    if call.config.sample.method == "euler_maruyama":
        return "its white layer has no equation to step"
    return ""


def _with_defaults(call: Call, data: Data, command: str, likelihood: str) -> Call:
    """Fill in the model's own defaults where the data allows them, and else the general ones."""
    config = call.config
    declared = call.option("model").traits.get("defaults", {})
    if call.option("model").traits.get("kernel"):
        declared = compat.kernel_defaults(call.option("kernel"), likelihood)
    defaults = GENERAL | pick(declared, {"likelihood": likelihood})
    if config.preprocessing == "standard":
        standard = call.catalog.option("kernel", OF_SERIES).traits["defaults"]
        standard = pick(standard, {"likelihood": likelihood})
        defaults |= {key: x for key, x in standard.items() if key in WITHOUT}
    elif config.preprocessing == "none":
        defaults |= {key: x for key, x in WITHOUT.items() if key in KEY_TYPES}
    defaults["backtest.expanding"] = _expands(call, data, defaults["backtest.expanding"])
    intervals = config.model.intervals or defaults["model.intervals"]
    if intervals != "calibrated" or config.model.blend or data.panel.angles:
        defaults["model.pool"] = False
    if len(data.panel.variables) > 1 and config.preprocessing != "none":
        defaults["model.node_scale"] = likelihood == "gaussian" and not data.panel.static
    _check_angles(call, data, likelihood)

    forced: Record = {}
    if config.preprocessing == "none" and "dataset.transform" not in call.overridden:
        forced["dataset.transform"] = "none"  # a data set's own default gives way too
    if likelihood != "gaussian":
        forced["dataset.transform"] = "none"
    if not _has_revisions(call, data, command):
        forced["model.revisions"] = False
    values = {key: x for key, x in defaults.items() if call[key] is None}
    values |= {key: x for key, x in forced.items() if call[key] != x}
    return call.with_keys(values, derived=values)


def _check_angles(call: Call, data: Data, likelihood: str) -> None:
    """Refuse, beside directions, whatever would take them for numbers on a line."""
    config = call.config
    conflicts = {
        "model.pool": config.model.pool,
        "model.blend": config.model.blend,
        f"dataset.transform={config.dataset.transform}": config.dataset.transform
        not in (None, "auto", "none"),
        f"likelihood={likelihood}": likelihood != "gaussian",
        "covariates": data.panel.covariates,
        "an exposure": data.panel.exposure,
        "signals": data.panel.signals,
        "dataset.maximum": config.dataset.maximum,
    }
    for what in (what for what, asked in conflicts.items() if asked and data.panel.angles):
        raise InputError(f"dataset.angles cannot go with {what}, since directions go round.")


def _expands(call: Call, data: Data, by_model: bool) -> bool:
    """Tell whether the windows grow by default. `by_model` is what the model declares."""
    backtest = call.config.backtest
    frozen_share = 0 < (backtest.train or 1) < 1 and backtest.refit == 0
    if backtest.test or frozen_share:
        return True
    return by_model and data.own and backtest.train is None


def _has_revisions(call: Call, data: Data, command: str) -> bool:
    """Tell whether the training values have yet to be revised, as only the newest ones do."""
    newest = call.config.backtest.name == "rounds" if command == "run" else command != "impute"
    if data.panel.versions and newest:
        return True
    if call.config.model.revisions and "model.revisions" not in call.derived:
        raise InputError(
            "model.revisions=true needs dataset.version_column, and a forecast or backtest=rounds."
        )
    return False
