"""Checking a forecast against what a hub requires. What it would reject is refused before the
fit.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.config.call import Call
from stgk_cli.config.overrides import parse_where
from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import Calendar
from stgk_cli.errors import Ambiguity, InputError, abridge, notices, pasted, suggest
from stgk_cli.hubs.column_types import column_types
from stgk_cli.hubs.rounds import Round, find_round, require_step, usual_first
from stgk_cli.hubs.submission import Hub, Part, can_write, hub_labels
from stgk_cli.hubs.tasks import Task, listed, read_beside, read_config, read_tasks
from stgk_cli.reading.tables.names import respell
from stgk_cli.settings import Record

JOIN = "Forecast each, and join the folders with stgk combine."
LONGEST_NAME = 16  # of a team or a model, in the hubverse's template


def _tasks(call: Call) -> list[Task]:
    return read_tasks(Path(call.config.hub.tasks).expanduser()) if call.config.hub.tasks else []


def hub_locations(call: Call) -> list[str]:
    return sorted({str(x) for task in _tasks(call) for x in task.allowed("location")})


def _require_name(name: str, tasks: Path | None) -> None:
    """Refuse a name that the hubverse's validator or the hub's schema of metadata would."""
    if not re.fullmatch(r"\w+-\w+" if tasks else r"[\w+]+-[\w+]+", name, re.ASCII):
        raise InputError(
            f"hub.model={name} must be of the form team-model, in letters, digits and _."
        )
    schema = read_beside(tasks, "model-metadata-schema.json").get("properties", {}) if tasks else {}
    for key, part in (
        zip(("team_abbr", "model_abbr"), name.split("-"), strict=True) if tasks else ()
    ):
        rules = schema.get(key) or {"maxLength": LONGEST_NAME}
        if len(part) > rules.get("maxLength", len(part)):
            raise InputError(
                f"In hub.model, '{part}' is too long: the hub takes {rules['maxLength']} "
                "characters."
            )
        if not re.search(rules.get("pattern", ""), part):
            raise InputError(
                f"In hub.model, '{part}' does not match the hub's pattern {rules['pattern']}."
            )


def with_target(call: Call) -> Call:
    """Choose the hub's target. This comes before the data is read, since the target picks its
    rows.
    """
    hub = call["hub"]
    path = call.config.hub.tasks
    if hub["model"]:
        _require_name(hub["model"], Path(path).expanduser() if path else None)
    if not path:
        for key in (key for key in ("model", "round", "changes") if hub[key] and not hub["target"]):
            raise InputError(f"hub.{key} needs hub.target, or hub.tasks.")
        return call
    targets = list(dict.fromkeys(x.target for x in _tasks(call) if x.is_forecast))
    target = hub["target"]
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


def _horizon(call: Call, tasks: list[Task], first: int, panel: Panel) -> int:
    """Give the steps ahead that the hub's tasks ask for, and refuse a horizon that they lack."""
    given = call.config.horizon
    labels = hub_labels(panel, panel.steps[-1] + np.arange(1.0, 1000))
    by_task = [
        task.allowed("horizon")
        or (first + np.flatnonzero(np.isin(labels, task.allowed("end")))).tolist()
        for task in tasks
    ]
    allowed = {x for task_horizons in by_task for x in task_horizons}
    counted = any(x.column("horizon") for x in tasks)
    required = {x for task in tasks for x in task.allowed("horizon", "required")}
    for date in (x for task in tasks if not counted for x in task.allowed("end", "required")):
        required.add(first + int(np.argmax(labels == date)) if date in labels else first - 1)
    last = (
        max(allowed, default=first)
        if counted
        else max([*sorted(allowed)[:4], *required], default=first)
    )
    steps = given or last - first + 1
    covered = set(range(first, first + steps))
    if (absent := sorted(required - covered)) or not covered & allowed:
        raise InputError(
            f"The hub needs the horizons {abridge(absent or sorted(allowed))}, and this "
            f"forecast begins at {first} and has {max(steps, 0)}. Check horizon, "
            "hub.round, hub.first_horizon and dataset.end."
        )
    if extra := sorted(covered - allowed):
        notices.warning(
            f"The hub takes no horizon {abridge(extra)}, so the submission leaves that out."
        )
    for task, task_horizons in zip(tasks, by_task, strict=True):
        dates = [labels[x - first] for x in sorted(covered & set(task_horizons))]
        if (ends := task.allowed("end")) and (unknown := [x for x in dates if x not in ends]):
            raise InputError(
                f"{unknown[0]} is no {task.column('end')} of the hub, such as {ends[-1]}. Check "
                "the data's dates, and dataset.dated."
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
    return {name: allowed[spelling] for name, spelling in spelled.items() if spelling in allowed}


def _levels(call: Call, tasks: list[Task]) -> list[float]:
    """Give the levels to write, and refuse `quantiles` that lack a required one."""
    ids = [task.outputs.get("quantile", {}).get("output_type_id") for task in tasks]
    usual = sorted(
        {x for level_ids in ids for x in listed(level_ids, "required") or listed(level_ids)}
    )
    if not usual or "quantiles" not in call.overridden:
        return usual or call.config.quantiles
    if absent := [
        x
        for level_ids in ids
        for x in listed(level_ids, "required")
        if x not in call.config.quantiles
    ]:
        raise InputError(
            f"The hub requires the level {abridge(absent)}, which `quantiles` lacks. Leave that "
            "key out."
        )
    return call.config.quantiles


def _other_columns(call: Call, task: Task) -> Record:
    """Choose the value of each further column, such as an age group."""
    used = {*task.fixed, *map(task.column, ("round", "horizon", "end", "location"))}
    where = parse_where(call.config.dataset.where) or {}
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
                f"The hub's column {name} takes {abridge(chosen)}. The data needs that column "
                "too; then choose one, as in "
                f"{pasted('dataset.where', {name: chosen[0]})}"
            )
        if lacking := [x for x in listed(task.ids[name], "required") if x not in chosen]:
            notices.warning(
                f"The hub also requires the {name} {abridge(lacking)}, and would reject this "
                f"file alone. {JOIN}"
            )
        found[name] = chosen[0] if chosen else None
    return found


def _require_outputs(task: Task, panel: Panel) -> None:
    """Refuse a required type of output that stgk cannot write, and data in other units."""
    for kind in (x for x in task.outputs if not can_write(task, x)):
        if task.requires(kind):
            raise InputError(
                f"The hub requires the output type {kind} for '{task.target}', whose categories "
                "stgk cannot tell from values."
            )
        notices.warning(
            f"The optional output type {kind} is left out, since stgk cannot tell its categories."
        )
    usual = np.nanmedian(pd.DataFrame(panel.values[-1000:]).ffill().to_numpy()[-1])
    for rules in (
        x.get("value", {}) for kind, x in task.outputs.items() if kind not in ("cdf", "pmf")
    ):
        low = rules.get("minimum", -np.inf)
        high = rules.get("maximum", np.inf)
        if not low <= usual <= high:
            raise InputError(
                f"The hub takes '{task.target}' from {low:g} to {high:g}, and the data is "
                "mostly outside that. Check the data's units."
            )


def _part(call: Call, task: Task, names: list[str]) -> Part:
    return Part(task, _locations(task, names), _other_columns(call, task))


def _in_stratum(call: Call, task: Task) -> bool:
    """Tell whether a task is for the chosen stratum.

    A target may have a model task for each age group, say, of which dataset.where picks one.
    """
    where = parse_where(call.config.dataset.where) or {}
    return all(
        where[name][0] in map(str, listed(x))
        for name, x in task.ids.items()
        if len(where.get(name, ())) == 1 and listed(x) and name not in task.fixed
    )


def plan_hub(
    call: Call, panel: Panel, totals: list[str], rests: Sequence[str], command: str
) -> tuple[Call, Hub | None]:
    """Check the call against `hub.tasks`, and give it the hub's horizon and levels.

    The `rests` are nodes that are not submitted.
    """
    if not call.config.hub.target:
        return call, None
    hub = _hub_of_call(call, command)
    tasks = _tasks(call)
    if not tasks:
        return call, hub
    of_target = [task for task in tasks if task.target == hub.target and task.is_forecast]
    if command != "forecast":
        notices.warning(
            "A backtest takes only its levels from hub.tasks, and its hub.csv is not checked."
        )
        return call.with_keys({"quantiles": _levels(call, of_target[-1:])}), hub

    found = _round(call, of_target, panel)
    nodes = [node for node in panel.nodes if node not in rests]
    parts = tuple(_part(call, task, [*nodes, *totals]) for task in found.tasks)
    _require_one_stratum(parts)
    _require_locations(parts, nodes, totals)
    horizon = _horizon(call, found.tasks, found.first_horizon, panel)
    call = call.with_keys({"horizon": horizon, "quantiles": _levels(call, found.tasks)})
    return call, replace(
        hub,
        first_horizon=found.first_horizon,
        round=found.date,
        late=usual_first(found.tasks) - found.first_horizon,
        parts=parts,
        tasks=_tasks_of_round(tasks, found),
        column_types=column_types(read_config(Path(call["hub.tasks"]).expanduser())),
    )


def _hub_of_call(call: Call, command: str) -> Hub:
    """Describe the submission as far as the call's own keys do."""
    keys = call["hub"]
    if keys["round"] and not re.fullmatch(r"[\w-]+", keys["round"]):
        raise InputError(f"hub.round={keys['round']} must be a date, such as 2025-01-04.")
    if command != "forecast" and (keys["round"] or keys["model"]):
        raise InputError("hub.round and hub.model name one submission, so they need stgk forecast.")
    first = keys["first_horizon"] or 0
    return Hub(keys["target"], first, keys["model"], keys["round"], late=max(0, -first))


def _round(call: Call, tasks: list[Task], panel: Panel) -> Round:
    """Find the round that the data's last step belongs to, and check that we can serve it."""
    if not isinstance(panel.timeline, Calendar):
        raise InputError("hub.tasks needs data with dates.")
    require_step(tasks[-1], panel)
    chosen = [task for task in tasks if _in_stratum(call, task)] or tasks
    found = find_round(chosen, panel, call.config.hub.round, call.config.hub.first_horizon)
    for task in found.tasks:
        _require_outputs(task, panel)
    return found


def _require_one_stratum(parts: Sequence[Part]) -> None:
    """Refuse tasks that want the same locations in different strata, such as age groups."""
    strata = {str(part.others) for part in parts}
    places = {str(sorted(part.locations)) for part in parts}
    if len(strata) == 1 or len(places) == len(parts):
        return
    first = parts[0].others
    name = next(k for k in first if any(part.others.get(k) != first[k] for part in parts))
    if all(part.others.get(name) is not None for part in parts):
        raise InputError(
            f"The hub has a task for each {name}. Choose one, as in "
            f"{pasted('dataset.where', {name: first[name]})}"
        )


def _require_locations(parts: Sequence[Part], nodes: list[str], totals: list[str]) -> None:
    """Refuse a node that the hub does not know. A total that it does not know is left out."""
    known = {name for part in parts for name in part.locations}
    if unknown := [node for node in nodes if node not in known]:
        examples = abridge(map(repr, parts[0].task.allowed("location")), 3)
        raise InputError(
            f"The hub has no location {abridge(map(repr, unknown))}; it has such as {examples}. "
            "Choose another dataset.node_column, or leave those out with dataset.exclude."
        )
    if unknown := [total for total in totals if total not in known]:
        notices.warning(
            f"The hub has no location {abridge(unknown)}, so the submission leaves that out."
        )


def _tasks_of_round(tasks: list[Task], found: Round) -> tuple[Task, ...]:
    """Give the tasks of every target in that round, which between them fix the file's columns."""
    return tuple(
        task
        for task in tasks
        if task.round_id == found.tasks[0].round_id
        and (found.date in task.allowed("round") or not task.allowed("round"))
    )
