"""`hub.csv`: a forecast as a hub takes it. With a `Task`, in that hub's own names and kinds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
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
from stgk_cli.settings import Settings

KEYS = ["reference_date", "target", "horizon", "target_end_date", "location", "output_type"]
ROLES = {
    "round": "reference_date",
    "horizon": "horizon",
    "end": "target_end_date",
    "location": "location",
}
Tables = Mapping[str, pd.DataFrame | None]


@dataclass(frozen=True, eq=False)
class Hub:
    """How to write a forecast for one hub and target."""

    target: str
    first_horizon: int  # what the hub calls the first step ahead
    model: str | None = None
    round: str | None = None
    changes: Changes | None = None
    task: Task | None = None
    tasks: tuple[Task, ...] = ()  # all of the round's
    locations: Settings = field(default_factory=dict)  # the hub's, by node
    others: Settings = field(default_factory=dict)  # the values of its further columns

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
        """Give the rows of hub.csv. `tables` may hold `totals`, `paths` and `changes`."""
        cells = pd.concat([quantiles, tables.get("totals")], ignore_index=True)
        parts = {"quantile": self._rows(cells, levels_of(cells), "quantile", panel)}
        if self.task and "median" in self.task.outputs:
            parts["median"] = self._rows(cells, {"prediction": "NA"}, "median", panel)
        if (paths := tables.get("paths")) is not None:
            wide = paths.pivot(index=["time", "node"], columns="sample", values="value")
            cells = cells[["time", "node", "horizon"]].join(wide, ["time", "node"])
            parts["sample"] = self._rows(cells, {k: k + 1 for k in wide}, "sample", panel)
        parts = {kind: as_values(values, panel) for kind, values in parts.items()}
        if (changes := tables.get("changes")) is not None:
            parts["pmf"] = self._rows(changes, {x: x for x in CATEGORIES}, "pmf", panel)
        found = [x.astype(object).reset_index(name="value") for x in parts.values()]
        if self.task:
            found = [self._as_tasks_say(kind, x) for kind, x in zip(parts, found, strict=True)]
        return pd.concat(
            [x.astype({"output_type_id": object}) for x in found if len(x)], ignore_index=True
        )

    def _as_tasks_say(self, kind: str, rows: pd.DataFrame) -> pd.DataFrame:
        assert self.task, "only then"
        task = self.task
        if kind == "pmf":
            task = next(
                x for x in self.tasks if x.target == rows["target"][0] and kind in x.outputs
            )
        if not (output := task.outputs.get(kind)):
            return rows[:0]
        rows = rows[rows["location"].isin(self.locations)]
        rows = rows.assign(location=rows["location"].map(self.locations))
        for role, column in ROLES.items():
            rows = rows[rows[column].isin(allowed)] if (allowed := task.allowed(role)) else rows
        columns: dict[Any, Any] = {
            task.column(role): rows[column] for role, column in ROLES.items()
        }
        columns = {**self.others, **task.fixed, **{k: x for k, x in columns.items() if k}}
        names = dict.fromkeys(name for own in self.tasks for name in own.ids)
        table = pd.DataFrame({name: columns.get(name) for name in names}, rows.index)
        table = table.assign(output_type=kind, output_type_id=rows["output_type_id"])
        table["value"] = _within(rows["value"], output.get("value", {}), task.target)
        return _with_ids(table, kind, output)


def _within(values: pd.Series, rules: Settings, target: str) -> pd.Series:
    low, high, numbers = (
        rules.get("minimum", -np.inf),
        rules.get("maximum", np.inf),
        values.astype(float),
    )
    if not low <= numbers.median() <= high:
        raise InputError(
            f"The hub takes '{target}' from {low:g} to {high:g}, and the forecast is mostly "
            "outside that. Check the data's units."
        )
    if (outside := ~numbers.between(low, high)).any():
        notices.warning(f"{outside.sum():,} values are cut to the hub's limits for '{target}'.")
        values = values.mask(outside, numbers.clip(low, high))
    return (
        whole_numbers(values.astype(float)).astype(object)
        if rules.get("type") == "integer"
        else values
    )


def _with_ids(table: pd.DataFrame, kind: str, output: Settings) -> pd.DataFrame:
    ids, allowed = table["output_type_id"], listed(output.get("output_type_id"))
    if kind == "quantile":
        return table[ids.isin(allowed)]
    if kind == "pmf" and set(allowed) != set(CATEGORIES):  # other names, from the lowest up
        return table.assign(output_type_id=ids.map(dict(zip(CATEGORIES, allowed, strict=True))))
    if kind != "sample":
        return table
    # Each combination of the compound columns has samples of its own, with ids of their own.
    rules = output["output_type_id_params"]
    table = table[ids <= rules.get("max_samples_per_task", np.inf)]
    compound = rules.get("compound_taskid_set") or []
    groups = table.groupby(compound, sort=False, dropna=False).ngroup() if compound else 0
    return table.assign(
        output_type_id=table["output_type_id"] + groups * table["output_type_id"].max()
    )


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
