"""Choosing the kernel, its defaults, the solver and the wrappers, in that order.

Each is chosen from what the parts declare, and says why. Nothing is fitted.
"""

from copy import deepcopy
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from stgk_cli import compat
from stgk_cli.config.catalog import PACKAGED
from stgk_cli.config.composing import Call
from stgk_cli.config.schema import Config
from stgk_cli.data.builders import without_edges
from stgk_cli.errors import InputError, notices
from stgk_cli.loading.data import Data
from stgk_cli.planning.job import ModelPlan, Reason
from stgk_cli.planning.model.baseline import resolve_baseline
from stgk_cli.planning.model.blend import blend
from stgk_cli.planning.model.kernel_file import pick, preset
from stgk_cli.planning.model.likelihoods import OF_CLASSES, OF_COUNTS
from stgk_cli.planning.model.process import resolve_gp
from stgk_cli.planning.model.wrappers import wrap
from stgk_cli.planning.task.workload import Workload, resolve_workload

GENERAL: dict[str, Any] = {
    "dataset.transform": "none",
    "model.node_scale": False,
    "model.intervals": "posterior",
    "model.revisions": False,
    "model.pool": False,
    "backtest.expanding": False,
}
OF_STATIC, OF_DIRECTED, OF_SERIES, OF_RATES = "matern", "shek", "layered", "epidemic"
MOST_NODES, MOST_CELLS = 8_000, 3_000_000  # for `layered`, whose fit is some ten times dearer
MOST_FOR_FILTER = 50_000_000  # nodes² × steps


def choose(call: Call, data: Data, command: str, likelihood: str) -> tuple[Workload, ModelPlan]:
    has_kernel, reasons = call.option("model").traits.get("kernel"), []
    if has_kernel:
        call, why = _with_kernel(call, data, command, likelihood)
        reasons.append(Reason("kernel", call["kernel"]["name"], why))
    call = _with_defaults(call, data, command, likelihood)
    workload = resolve_workload(call.given, data, command)
    resolve = resolve_gp if has_kernel else resolve_baseline

    def plan_of(own: Call) -> ModelPlan:
        inner = resolve(own, data, workload, likelihood)
        return wrap(replace(inner, of_signals=partial(_of_signals, own, data, workload)), own, data)

    plan = blend(plan_of, call, data, command)
    dataset = data.resolved["dataset"] | {"transform": call["dataset"]["transform"]}
    sections = {**plan.sections, "dataset": dataset}
    return workload, replace(plan, sections=sections, reasons=(*reasons, *plan.reasons))


def _of_signals(call: Call, data: Data, workload: Workload) -> dict[str, ModelPlan]:
    """The default process on each signal's own history, of which only the median is used."""
    given, plans = asdict(Config(seed=call["seed"])), {}
    given["kernel"] = preset(PACKAGED, OF_SERIES)
    given["dataset"]["transform"] = "auto"
    given["model"] |= {
        "node_scale": True,
        "intervals": "posterior",
        "revisions": False,
        "pool": False,
    }
    own = Call(given | {"horizon": 1})
    for signal in data.panel.signals:
        nodes = signal.panel.nodes
        graph = without_edges(nodes) if data.graph.directed else data.graph.select(nodes)
        alone = replace(data, panel=signal.panel, graph=graph)
        load = replace(resolve_workload(own.given, alone, "forecast"), backtest=workload.backtest)
        plans[signal.name] = wrap(resolve_gp(own, alone, load, "gaussian"), own, alone)
    return plans


def _with_kernel(call: Call, data: Data, command: str, likelihood: str) -> tuple[Call, str]:
    if call["kernel"]["name"] != "auto":
        return call, "the config names it"
    name, why = _auto_kernel(call, data, command, likelihood)
    typed = {key: call["kernel"][key] for key in compat.own_keys(call)}
    kernel = preset(call.catalog, name) | typed
    return replace(call, given=call.given | {"kernel": kernel}), why


def _auto_kernel(call: Call, data: Data, command: str, likelihood: str) -> tuple[str, str]:
    if data.panel.static:
        return OF_STATIC, "the data has one time"
    name = OF_DIRECTED if data.graph.directed else compat.FIRST_KERNEL
    if likelihood in OF_CLASSES:
        return name, "the default for classes over time"
    preferred = OF_RATES if likelihood in OF_COUNTS else OF_SERIES
    why, would_work = compat.keeps_first_kernel(call, preferred, likelihood)
    if not (why := why or _unsuited(call, data, command, likelihood)):
        return preferred, f"the default for a {likelihood} likelihood over time"
    defaults = call.catalog.option("kernel", preferred).traits["defaults"]
    lost = [
        f"{key}={str(value).lower()}"
        for key, value in pick(defaults, {"likelihood": likelihood}).items()
        if key in ("dataset.transform", "model.intervals") and call.value(key) is None
    ]
    without = f", and without {' '.join(lost)}" if lost else ""
    cure = f" To have it, add kernel={preferred}." if would_work else ""
    notices.warning(f"This runs with kernel={name}{without}. It is not {preferred}: {why}.{cure}")
    return name, f"not {preferred}: {why}"


def _unsuited(call: Call, data: Data, command: str, likelihood: str) -> str:
    nodes, cells = len(data.graph), data.panel.values.size
    if likelihood == "poisson" and nodes * cells > MOST_FOR_FILTER:
        return "the data is too large for its filter"
    if likelihood != "gaussian" or compat.own_keys(call):
        return ""
    if nodes > MOST_NODES or cells > MOST_CELLS:
        return f"the data has over {MOST_NODES:,} nodes or {MOST_CELLS:,} cells"
    if call["sample"]["method"] == "euler_maruyama":
        return "its white layer has no equation to step"
    held_out = command == "run" and call["backtest"]["name"] == "nodes"
    return "it takes each node's level from that node's own values" if held_out else ""


def _with_defaults(call: Call, data: Data, command: str, likelihood: str) -> Call:
    """A kernel's own defaults hold where the data allows them."""
    given, own = deepcopy(call.given), {}
    if call.option("model").traits.get("kernel"):
        own = (option := call.option("kernel")).traits.get("defaults", {})
        own = compat.users_defaults(own, likelihood) if option.users else own
    defaults = GENERAL | pick(own, {"likelihood": likelihood})
    defaults["backtest.expanding"] &= data.own and given["backtest"]["train"] is None
    calibrated = (given["model"]["intervals"] or defaults["model.intervals"]) == "calibrated"
    defaults["model.pool"] &= (
        calibrated and compat.is_third_edition(call) and not given["model"]["blend"]
    )
    # Only the newest values that were known have yet to be revised.
    newest = call["backtest"]["name"] == "rounds" if command == "run" else command != "impute"
    if not (data.panel.versions and newest):
        if given["model"]["revisions"] and "model.revisions" not in call.derived:
            raise InputError(
                "model.revisions=true needs dataset.version_column, and a forecast or "
                "backtest=rounds."
            )
        given["model"]["revisions"] = False
    if likelihood != "gaussian":
        given["dataset"]["transform"] = "none"
    unset = {key for key in defaults if call.value(key) is None}
    for group, name in (key.split(".") for key in defaults):
        if given[group][name] is None:
            given[group][name] = defaults[f"{group}.{name}"]
    return replace(call, given=given, derived=call.derived | unset)
