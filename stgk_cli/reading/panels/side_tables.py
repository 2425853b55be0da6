"""Exposures and covariates, from a table that goes by time, by node or by both."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.data.side import SideData
from stgk_cli.data.timeline import Calendar
from stgk_cli.errors import InputError, abridge, notices
from stgk_cli.reading.graphs.positions import columns_by_match
from stgk_cli.reading.panels.time_columns import find_time_columns, one_column
from stgk_cli.reading.tables.dates import read_times
from stgk_cli.reading.tables.names import fold, respell
from stgk_cli.reading.tables.numbers import MISSING, NumberFormat
from stgk_cli.reading.tables.table import Table

EXPOSURE_NAMES = ("population", "pop", "exposure")
MOST_CATEGORIES = 30


@dataclass
class Keyed:
    """A table, with the columns that say when and where each row is."""

    table: Table
    time: list[int]
    names: tuple[np.ndarray, list[str]] | None  # each row's position among its nodes, and those
    options: Mapping[str, Any]  # for its dates and numbers
    node: int | None = None  # their column

    @classmethod
    def of(
        cls, table: Table, skip: Sequence[int], panel: Panel, options: Mapping[str, Any]
    ) -> "Keyed":
        options = {**options, "date_format": None, "decimal": None}
        given = np.ravel(options["time_column"] or []).tolist()
        same = given if given and all(table.named([fold(x)]) for x in given) else None
        free = [k for k in range(len(table.header)) if k not in skip]
        time = find_time_columns(table, same, free)
        for node in columns_by_match(table, panel.nodes, [*skip, *time])[:1]:
            names = respell(table.distinct(node)[1], panel.nodes, table.source)
            if len(set(names) & set(panel.nodes)) > min(len(names), len(panel.nodes)) / 2:
                return cls(table, time, (table.distinct(node)[0], names), options, node)
        if not time:
            raise InputError(
                f"{table.source} has no column of times, nor one with the data's nodes, such as "
                f"'{panel.nodes[0]}'."
            )
        return cls(table, time, None, options)

    @property
    def numbers(self) -> NumberFormat:
        return NumberFormat(
            "dataset", self.options["decimal"], tuple(self.options["missing_values"] or ())
        )

    def _steps(self, panel: Panel) -> tuple[np.ndarray, np.ndarray]:
        """Each row's own time, as a code, and the step that it falls in."""
        if not self.time or panel.static:
            return np.zeros(len(self.table), int), np.full(len(self.table), -np.inf)
        codes, times = read_times(self.table, self.time, self.options)
        dated = isinstance(panel.timeline, Calendar)
        if (
            dated
            and not isinstance(times, pd.DatetimeIndex)
            and np.isin(times, range(1700, 2300)).all()
        ):
            times = pd.to_datetime(times.astype(int).astype(str), format="%Y")
        if (
            isinstance(times, pd.DatetimeIndex)
            and not times.tz
            and (zone := self.options["time_zone"])
        ):
            times = times.tz_localize(zone, np.ones(len(times), dtype=bool), "shift_forward")
        if dated != isinstance(times, pd.DatetimeIndex):
            raise InputError(f"{self.table.source} must give its times as the data does.")
        return codes, panel.timeline.steps_of(times, panel.steps)[codes]

    def place(self, values: pd.DataFrame, panel: Panel) -> SideData:
        """Rows within one step are averaged. A gap takes the value before it, so nothing leaks."""
        table, (codes, steps), nodes = self.table, self._steps(panel), np.zeros(len(values), int)
        if self.names:
            own, texts = self.names[0].ravel(), self.names[1]
            nodes = pd.Index(panel.nodes).get_indexer(respell(texts, panel.nodes, table.source))[
                own
            ]
        rows = values.set_axis(range(values.shape[1]), axis=1).assign(
            step=steps, node=nodes, code=codes
        )
        rows = rows[nodes >= 0].dropna(how="all", subset=range(values.shape[1])).drop_duplicates()
        for row in rows.index[rows.duplicated(["node", "code"])][:1]:
            raise InputError(
                f"{table.source}, line {table.lines[row]}, gives a second value of "
                f"{abridge(values)} for its node and time. Give each one."
            )
        width = range(len(panel.nodes) if self.names else 1)
        wide = rows.drop(columns="code").groupby(["step", "node"]).mean().unstack()
        wide = wide.reindex(columns=pd.MultiIndex.from_product([range(values.shape[1]), width]))
        for column, node in wide.columns[wide.isna().all()][:1]:
            raise InputError(
                f"{table.source} has no {values.columns[column]} for the node "
                f"'{panel.nodes[node]}'. Add it, or leave the node out with dataset.exclude."
            )
        known_until = np.inf
        if np.isfinite(wide.index).all():
            complete = wide.index[wide.notna().all(axis=1)]
            known_until = panel.steps[-1]
            while known_until + 1 in complete:
                known_until += 1
            wide = wide.reindex(wide.index.union(panel.steps[panel.steps > wide.index[0]]))
        filled = (
            wide.ffill().bfill().to_numpy().reshape(len(wide), values.shape[1], -1).swapaxes(1, 2)
        )
        self.gaps = int(wide.reindex(wide.index.intersection(panel.steps)).isna().sum(axis=None))
        filled = np.broadcast_to(filled, (len(wide), len(panel.nodes), values.shape[1]))
        return SideData(tuple(values), wide.index.to_numpy(float), filled, known_until)


def read_exposure(table: Table, panel: Panel, options: Mapping[str, Any]) -> SideData:
    given = options["exposure_column"]
    found = (
        [table.find(given, "dataset.exposure_column")] if given else table.named(EXPOSURE_NAMES)[:1]
    )
    keyed = Keyed.of(table, found, panel, options)
    free = [
        k
        for k in range(len(table.header))
        if k != keyed.node and k not in keyed.time and table.header[k]
    ]
    found = found or [k for k in free if keyed.numbers.share_of_numbers(table, k) >= 0.5]
    column = one_column(table, found, "the population", "dataset.exposure_column")
    values = pd.DataFrame(keyed.numbers.read(table, [column]), columns=[table.header[column]])
    exposure = keyed.place(values, panel)
    for row, node, _ in np.argwhere(exposure.values <= 0)[:1]:
        raise InputError(
            f"{table.source}: the {exposure.names[0]} of '{panel.nodes[node]}' is "
            f"{exposure.values[row, node, 0]:g}, and must be above 0. Correct it, or leave the "
            "node out with dataset.exclude."
        )
    return exposure


def _columns(keyed: Keyed, column: int) -> dict[str, np.ndarray]:
    """Text is a category: an indicator for each but the first in the alphabet."""
    table, name = keyed.table, keyed.table.header[column]
    if keyed.numbers.share_of_numbers(table, column) >= 0.5:
        return {name: keyed.numbers.read(table, [column])[:, 0]}
    codes, texts = table.distinct(column)
    kinds = sorted(set(texts) - {*MISSING, *keyed.numbers.markers})
    if len(kinds) > MOST_CATEGORIES:
        raise InputError(
            f"{table.source}: the covariate '{name}' is text with {len(kinds):,} different values, "
            f"and a category may have {MOST_CATEGORIES}."
        )
    kind = pd.Index(kinds).get_indexer(texts)[codes]
    others = list(enumerate(kinds))[len(kinds) > 1 :]
    return {f"{name}={x}": np.where(kind < 0, np.nan, kind == k) for k, x in others}


def read_covariates(
    table: Table, keyed: Keyed | None, panel: Panel, options: Mapping[str, Any]
) -> SideData:
    columns = [table.find(name, "dataset.covariates") for name in options["covariates"] or ()]
    keyed = keyed or Keyed.of(table, columns, panel, options)
    others = [
        k for k, x in enumerate(table.header) if x and k != keyed.node and k not in keyed.time
    ]
    if not (
        values := {k: x for column in columns or others for k, x in _columns(keyed, column).items()}
    ):
        raise InputError(f"{table.source} has no column of covariates.")
    side, lag = keyed.place(pd.DataFrame(values), panel), options["covariate_lag"]
    if keyed.gaps:
        notices.warning(
            f"{table.source}: {keyed.gaps:,} gaps in the covariates take the value before them."
        )
    if (early := np.count_nonzero(panel.steps < side.steps[0] + lag)) == len(panel.steps):
        raise InputError(f"{table.source}: the covariates begin after the data ends.")
    if early:
        notices.warning(
            f"The first {early:,} steps have no covariates, and are left out of the fit."
        )
    return replace(side, steps=side.steps + lag, known_until=side.known_until + lag, lag=lag)
