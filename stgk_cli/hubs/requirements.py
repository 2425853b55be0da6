"""Checking a forecast against what a hub requires. What it would reject is refused before the
fit.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from stgk_cli.config.call import Call
from stgk_cli.config.overrides import parse_where
from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import Calendar
from stgk_cli.errors import Ambiguity, InputError, abridge, notices, pasted, suggest
from stgk_cli.hubs.submission import Hub, hub_labels
from stgk_cli.hubs.tasks import Task, listed, read_tasks
from stgk_cli.reading.tables.names import respell
from stgk_cli.settings import Record


def _tasks(call: Call) -> list[Task]:
    return read_tasks(Path(call.config.hub.tasks).expanduser()) if call.config.hub.tasks else []


def hub_locations(call: Call) -> list[str]:
    return sorted({str(x) for task in _tasks(call) for x in task.allowed("location")})


def with_target(call: Call) -> Call:
    """Choose the hub's target. This comes before the data is read, since the target picks its
    rows.
    """
    hub, path = call["hub"], call.config.hub.tasks
    if hub["model"] and not re.fullmatch(r"[\w+]+-[\w+]+", hub["model"], re.ASCII):
        raise InputError(
            f"hub.model={hub['model']} must be of the form team-model, in letters, digits and _."
        )
    if not path:
        for key in (key for key in ("model", "round", "changes") if hub[key] and not hub["target"]):
            raise InputError(f"hub.{key} needs hub.target, or hub.tasks.")
        return call
    targets, target = (
        list(dict.fromkeys(x.target for x in _tasks(call) if x.is_forecast)),
        hub["target"],
    )
    if target is None and len(targets) > 1:
        raise Ambiguity(
            f"{path} has the targets {abridge(map(repr, targets))}. Choose with hub.target.",
            {"hub.target": targets[0]},
        )
    if target is not None and target not in targets:
        raise InputError(
            f"{path} has no target '{target}' with a value at each step. {suggest(target, targets)}"
        )
    return call.with_keys(
        {"hub.target": target or targets[0], "hub.tasks": str(Path(path).expanduser().resolve())}
    )


def _first_horizon(call: Call, task: Task, panel: Panel) -> int:
    """Give the hub's number for the first step ahead."""
    if (given := call.config.hub.first_horizon) is not None:
        return given
    offsets = np.arange(-60.0, 60)
    dates = hub_labels(panel, panel.steps[-1] + 1 - offsets).tolist()
    if call.config.hub.round in dates:
        return int(offsets[dates.index(call.config.hub.round)])
    return int(np.clip(min(task.allowed("horizon"), default=0), 0, 1))


def _round(call: Call, tasks: list[Task], panel: Panel) -> tuple[Task, int, str]:
    """Find the task that has this round, and give its first horizon and the round's date."""
    for task in tasks:
        first = _first_horizon(call, task, panel)
        date = call.config.hub.round or hub_labels(panel, panel.steps[-1:] + 1 - first)[0]
        if date in (rounds := task.allowed("round")) or not rounds:
            return task, first, date
    rounds = sorted(x for task in tasks for x in task.allowed("round"))
    at, last = np.searchsorted(rounds, date), hub_labels(panel, panel.steps[-1:])[0]
    raise InputError(
        f"{date} is no round of the hub, whose nearest are "
        f"{' and '.join(rounds[max(at - 1, 0) : at + 1])}. The data ends on "
        f"{last}. Name the round with hub.round, or end the data earlier with dataset.end."
    )


def _horizon(call: Call, task: Task, first: int, panel: Panel) -> int:
    allowed, given = task.allowed("horizon"), call.config.horizon
    if not allowed:
        dates = hub_labels(panel, panel.steps[-1] + np.arange(1.0, 1000))
        allowed = (
            first + np.flatnonzero(np.isin(dates, task.allowed("end")))[: given or 4]
        ).tolist()
    steps = given or max(allowed, default=first) - first + 1
    covered = set(range(first, first + steps))
    absent = sorted(set(task.allowed("horizon", "required")) - covered)
    if absent or not covered & set(allowed):
        raise InputError(
            f"The hub needs the horizons {abridge(absent or allowed)}, and this forecast begins "
            f"at {first} and has {max(steps, 0)}. Check horizon, hub.first_horizon and dataset.end."
        )
    if extra := sorted(covered - set(allowed)):
        notices.warning(
            f"The hub takes no horizon {abridge(extra)}, so the submission leaves that out."
        )
    dates = hub_labels(
        panel, panel.steps[-1] + 1.0 - first + np.array(sorted(covered & set(allowed)))
    )
    if (ends := task.allowed("end")) and (unknown := [x for x in dates if x not in ends]):
        raise InputError(
            f"{unknown[0]} is no {task.column('end')} of the hub, such as {ends[-1]}. Check the "
            "data's dates, and dataset.dated."
        )
    return steps


def _locations(task: Task, names: list[str]) -> Record:
    """Give the hub's spelling of each node and total."""
    if not (allowed := {str(x): x for x in task.allowed("location")}):
        if len(names) > 1:
            raise InputError(
                "The hub has no column of locations that stgk knows, and the data has "
                f"{len(names)} nodes."
            )
        return dict.fromkeys(names)
    spelled = dict(zip(names, respell(names, list(allowed), "The data"), strict=True))
    if absent := [
        x for x in task.allowed("location", "required") if str(x) not in spelled.values()
    ]:
        raise InputError(
            f"The hub requires the location {abridge(absent)}. If that is the sum of the nodes, "
            "set dataset.total."
        )
    return {name: allowed[own] for name, own in spelled.items() if own in allowed}


def _levels(call: Call, task: Task) -> list[float]:
    ids = task.outputs.get("quantile", {}).get("output_type_id")
    if (
        not (required := listed(ids, "required") or listed(ids))
        or "quantiles" not in call.overridden
    ):
        return required or call.config.quantiles
    if absent := [x for x in listed(ids, "required") if x not in call.config.quantiles]:
        raise InputError(
            f"The hub requires the level {abridge(absent)}, which `quantiles` lacks. Leave that "
            "key out."
        )
    return call.config.quantiles


def _other_columns(call: Call, task: Task) -> Record:
    """Choose the value of each further column, such as an age group."""
    used, where = (
        {*task.fixed, *map(task.column, ("round", "horizon", "end", "location"))},
        parse_where(call.config.dataset.where) or {},
    )
    found = {}
    for name in (name for name in task.ids if name not in used):
        choices = listed(task.ids[name])
        chosen = (
            [x for x in choices if [str(x)] == where.get(name)]
            or listed(task.ids[name], "required")
            or choices
        )
        if len(chosen) > 1:
            raise InputError(
                f"The hub's column {name} takes {abridge(chosen)}. Choose one, as in "
                f"{pasted('dataset.where', {name: chosen[0]})}"
            )
        found[name] = chosen[0] if chosen else None
    return found


def plan_hub(call: Call, panel: Panel, totals: list[str], command: str) -> tuple[Call, Hub | None]:
    """Check the call against `hub.tasks`, and give it the hub's horizon and levels."""
    keys = call["hub"]
    if not keys["target"]:
        return call, None
    if keys["round"] and not re.fullmatch(r"[\w-]+", keys["round"]):
        raise InputError(f"hub.round={keys['round']} must be a date, such as 2025-01-04.")
    hub = Hub(keys["target"], keys["first_horizon"] or 0, keys["model"], keys["round"])
    if command != "forecast" and (keys["round"] or keys["model"]):
        raise InputError("hub.round and hub.model name one submission, so they need stgk forecast.")
    if not (tasks := _tasks(call)):
        return call, hub
    own = [x for x in tasks if x.target == hub.target and x.is_forecast]
    if command != "forecast":
        notices.warning(
            "A backtest takes only its levels from hub.tasks, and its hub.csv is not checked."
        )
        return call.with_keys({"quantiles": _levels(call, own[-1])}), hub
    if not isinstance(panel.timeline, Calendar):
        raise InputError("hub.tasks needs data with dates.")
    task, first, date = _round(call, own, panel)
    for kind in (
        x for x in task.outputs if x not in ("quantile", "sample", "median") and task.requires(x)
    ):
        raise InputError(
            f"The hub requires the output type {kind} for '{hub.target}', which stgk does not "
            "write."
        )
    locations = _locations(task, [*panel.nodes, *totals])
    if unknown := [x for x in panel.nodes if x not in locations]:
        examples = abridge(map(repr, task.allowed("location")), 3)
        raise InputError(
            f"The hub has no location {abridge(map(repr, unknown))}; it has such as {examples}. "
            "Choose another dataset.node_column, or leave those out with dataset.exclude."
        )
    if unknown := [x for x in totals if x not in locations]:
        notices.warning(
            f"The hub has no location {abridge(unknown)}, so the submission leaves that out."
        )
    call = call.with_keys(
        {"horizon": _horizon(call, task, first, panel), "quantiles": _levels(call, task)}
    )
    alike = [x for x in tasks if date in x.allowed("round") or not x.allowed("round")]
    others = _other_columns(call, task)
    return call, replace(
        hub,
        first_horizon=first,
        round=date,
        task=task,
        tasks=tuple(alike),
        locations=locations,
        others=others,
    )
