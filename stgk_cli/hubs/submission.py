"""`hub.csv`: a forecast as a hub takes it. With a `Task`, in that hub's own names and kinds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from string import ascii_letters
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import DAY, Calendar
from stgk_cli.errors import InputError, notices
from stgk_cli.evaluation.outlook import CATEGORIES, Changes
from stgk_cli.evaluation.predictions import levels_of
from stgk_cli.hubs.tasks import Task, listed
from stgk_cli.reading.panels.dating import as_hubs_date
from stgk_cli.reading.tables.numbers import is_number
from stgk_cli.settings import Settings

KEYS = ["reference_date", "target", "horizon", "target_end_date", "location", "output_type"]
ROLES = {
    "round": "reference_date",
    "horizon": "horizon",
    "end": "target_end_date",
    "location": "location",
}
Tables = Mapping[str, pd.DataFrame | None]


IDS_PER_TASK = 1_000_000
FINE_LEVELS = (np.arange(400) + 0.5) / 400  # from which means and probabilities are found


def can_write(task: Task, kind: str) -> bool:
    ids = listed(task.outputs[kind].get("output_type_id"))
    numeric = bool(ids) and all(is_number(str(x)) for x in ids)
    return kind in ("quantile", "sample", "median", "mean") or (kind == "cdf" and numeric)


@dataclass(frozen=True, eq=False)
class Part:
    """One of the model tasks that the target is spread over."""

    task: Task
    locations: Settings  # the hub's, by node
    others: Settings  # the values of its further columns


@dataclass(frozen=True, eq=False)
class Hub:
    """How to write a forecast for one hub and target."""

    target: str
    first_horizon: int  # what the hub calls the first step ahead
    model: str | None = None
    round: str | None = None
    changes: Changes | None = None
    parts: tuple[Part, ...] = ()  # none without tasks.json
    tasks: tuple[Task, ...] = ()  # all of the round's
    late: int = 0  # the steps by which the data ends before the hub's baseline for changes
    column_types: Settings = field(default_factory=dict)  # in a typed file, as pandas names them

    def asks(self, *kinds: str) -> list[Task]:
        """List its target's tasks that take one of those types of output."""
        return [
            x.task
            for x in self.parts
            if any(k in x.task.outputs and can_write(x.task, k) for k in kinds)
        ]

    def _rows(self, table: pd.DataFrame, ids: Settings, kind: str, panel: Panel) -> pd.Series:
        """Turn a row per cell, with a column for each of the `ids`, into a row per value."""
        steps = np.arange(panel.length + table["horizon"].max() + 1.0)
        step = table["time"].map(pd.Series(steps, panel.timeline.labels(steps)))
        horizon = table["horizon"] - 1 + self.first_horizon
        reference, end = (hub_labels(panel, x.to_numpy()) for x in (step - horizon, step))
        target = self.changes.target if self.changes and kind == "pmf" else self.target
        keys = [self.round or reference, target, horizon, end, table["node"], kind]
        rows = pd.DataFrame(dict(zip(KEYS, keys, strict=True))).join(
            table[list(ids)].rename(columns=ids)
        )
        if (repeated := rows.duplicated(KEYS, keep="last")).any():
            notices.warning("Some versions end on the same step. hub.csv has the latest of each.")
        return rows[~repeated].set_index(KEYS).rename_axis(columns="output_type_id").stack()

    def submission(self, quantiles: pd.DataFrame, tables: Tables, panel: Panel) -> pd.DataFrame:
        """Give the rows of hub.csv. `tables` may hold `totals`, `paths`, `changes`, and `fine`,
        which has the quantiles at `FINE_LEVELS`."""
        cells = pd.concat([quantiles, tables.get("totals")], ignore_index=True)
        parts = {"quantile": self._rows(cells, levels_of(cells), "quantile", panel)}
        if self.asks("median"):
            parts["median"] = self._rows(cells, {"prediction": "NA"}, "median", panel)
        if (paths := tables.get("paths")) is not None:
            wide = paths.pivot(index=["time", "node"], columns="sample", values="value")
            cells = cells[["time", "node", "horizon"]].join(wide, ["time", "node"])
            parts["sample"] = self._rows(cells, {k: k + 1 for k in wide}, "sample", panel)
        parts = {kind: as_values(values, panel) for kind, values in parts.items()}
        if (fine := tables.get("fine")) is not None:
            values = fine.iloc[:, 3:].to_numpy()
            ids = {
                x: float(x)
                for task in self.asks("cdf")
                for x in listed(task.outputs["cdf"]["output_type_id"])
            }
            below = pd.DataFrame(
                {k: np.mean(values <= x, axis=1) for k, x in ids.items()}, fine.index
            )
            parts["mean"] = self._rows(
                fine.assign(mean=values.mean(axis=1)), {"mean": "NA"}, "mean", panel
            )
            if ids:
                parts["cdf"] = self._rows(
                    fine.iloc[:, :3].join(below), {k: k for k in ids}, "cdf", panel
                )
        if (changes := tables.get("changes")) is not None:
            parts["pmf"] = self._rows(changes, {x: x for x in CATEGORIES}, "pmf", panel)
        found = [x.astype(object).reset_index(name="value") for x in parts.values()]
        if self.parts:
            found = [
                self._as_task_says(part, kind, x)
                for kind, x in zip(parts, found, strict=True)
                for part in self._parts_for(kind)
            ]
        table = pd.concat(
            [x.astype({"output_type_id": object}) for x in found if len(x)], ignore_index=True
        )
        return table.drop_duplicates(list(table)[:-1], ignore_index=True)

    def _parts_for(self, kind: str) -> list[Part]:
        if kind != "pmf":
            return [x for x in self.parts if x.task in self.asks(kind)]
        locations = {k: x for part in self.parts for k, x in part.locations.items()}
        tasks = [
            x
            for x in self.tasks
            if self.changes and x.target == self.changes.target and kind in x.outputs
        ]
        return [Part(x, locations, self.parts[0].others) for x in tasks]

    def _as_task_says(self, part: Part, kind: str, rows: pd.DataFrame) -> pd.DataFrame:
        """Give rows the columns, names and limits of one of the hub's tasks."""
        task = part.task
        output = part.task.outputs[kind]
        rows = rows[rows["location"].isin(part.locations)]
        rows = rows.assign(location=rows["location"].map(part.locations))
        for role, column in ROLES.items():
            if allowed := task.allowed(role):
                rows = rows[rows[column].isin(allowed)]
        columns: dict[Any, Any] = {
            task.column(role): rows[column] for role, column in ROLES.items()
        }
        columns = {**part.others, **task.fixed, **{k: x for k, x in columns.items() if k}}
        names = dict.fromkeys(name for hub_task in self.tasks for name in hub_task.ids)
        table = pd.DataFrame({name: columns.get(name) for name in names}, rows.index, dtype=object)
        table = table.assign(output_type=kind, output_type_id=rows["output_type_id"])
        table["value"] = _within(rows["value"], output.get("value", {}), task.target)
        return _with_ids(table, kind, task, self.tasks.index(task))


def _within(values: pd.Series, rules: Settings, target: str) -> pd.Series:
    low = rules.get("minimum", -np.inf)
    high = rules.get("maximum", np.inf)
    numbers = values.astype(float)
    if (outside := ~numbers.between(low, high)).any():
        notices.warning(f"{outside.sum():,} values are cut to the hub's limits for '{target}'.")
        values = values.mask(outside, numbers.clip(low, high))
    return (
        whole_numbers(values.astype(float)).astype(object)
        if rules.get("type") == "integer"
        else values
    )


def _with_ids(table: pd.DataFrame, kind: str, task: Task, position: int) -> pd.DataFrame:
    """Keep the ids that a task allows, and give samples ids of their own."""
    ids = table["output_type_id"]
    allowed = listed(task.outputs[kind].get("output_type_id"))
    if kind in ("quantile", "cdf"):
        return table[ids.isin(allowed)]
    if kind == "pmf" and set(allowed) != set(CATEGORIES):  # other names, from the lowest up
        return table.assign(output_type_id=ids.map(dict(zip(CATEGORIES, allowed, strict=True))))
    if kind != "sample":
        return table
    # Each combination of the compound columns has samples of its own, with ids of their own.
    rules = task.sample_rules
    if (table := table[ids <= rules.get("max_samples_per_task", np.inf)]).empty:
        return table
    if "ids" in rules:
        return table.assign(output_type_id=ids.map(dict(enumerate(rules["ids"], start=1))))
    compound = rules.get("compound_taskid_set") or []
    groups = table.groupby(compound, sort=False, dropna=False).ngroup() if compound else 0
    # Another task's samples, from this run or one that is joined to it, must have other ids.
    block = position if compound else 0
    apart = IDS_PER_TASK * block
    numbers = table["output_type_id"] + groups * table["output_type_id"].max()
    if "max_length" not in rules or len(str(numbers.max() + apart)) <= rules["max_length"]:
        return table.assign(output_type_id=numbers + apart)
    return table.assign(output_type_id=_short_ids(numbers, block, rules))


def _short_ids(numbers: pd.Series, position: int, rules: Settings) -> pd.Series:
    """Write samples' ids within the hub's `max_length`, in base 36 after a letter for the task."""
    prefix = ascii_letters[position % len(ascii_letters)]
    ids = numbers.map({number: prefix + np.base_repr(number, 36) for number in numbers.unique()})
    if ids.str.len().max() > rules["max_length"]:
        raise InputError(
            f"The hub allows {rules['max_length']} characters in a sample's id, which is too few "
            f"for {numbers.nunique():,} samples. Lower paths."
        )
    return ids


def hub_labels(panel: Panel, steps: np.ndarray) -> np.ndarray:
    """Give the dates of steps as a hub has them, where a week is dated by its last day."""
    timeline = panel.timeline
    if not isinstance(timeline, Calendar) or timeline.months or timeline.spacing <= DAY:
        return timeline.labels(steps)
    return replace(timeline, first=as_hubs_date(timeline).last_days(np.zeros(1))[0]).labels(steps)


def as_values(values: pd.Series, panel: Panel) -> pd.Series:
    """Keep counts whole, and from 0 to the population. `values` has the level `location`."""
    values = values.clip(lower=0) if panel.from_zero else values
    if panel.whole and (side := panel.exposure) and side.names[0].lower().startswith("pop"):
        people = pd.Series(np.floor(side.values[-1, :, 0]), panel.nodes)
        most = people.reindex(values.index.get_level_values("location")).to_numpy()
        if not (panel.values > people.to_numpy()).any() and (values > most).any():
            notices.warning(
                f"{np.sum(values > most):,} values in hub.csv are cut to the population."
            )
            values = values.mask(values > most, most)
    return whole_numbers(values) if panel.whole else values


def whole_numbers(values: pd.Series) -> pd.Series:
    return values.round().astype(np.int64) if values.abs().max() < 2**53 else values.round()
