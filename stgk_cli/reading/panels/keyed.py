"""A table beside the data, placed on the data's nodes and steps.

It goes through the data's own selection and merging, and then joins by the days that it covers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.data.periods import means_by_step
from stgk_cli.data.side import SideData
from stgk_cli.data.timeline import DAY, Calendar
from stgk_cli.errors import InputError, abridge, noticed, notices
from stgk_cli.reading.graphs.positions import columns_by_match
from stgk_cli.reading.panels.dating import say_days, with_dating
from stgk_cli.reading.panels.grid import find_steps
from stgk_cli.reading.panels.layout import is_index
from stgk_cli.reading.panels.repeats import TOTAL
from stgk_cli.reading.panels.time_columns import find_time_columns
from stgk_cli.reading.tables.dates import read_times
from stgk_cli.reading.tables.names import fold, respell
from stgk_cli.reading.tables.numbers import NumberFormat
from stgk_cli.reading.tables.table import Table
from stgk_cli.settings import Settings

Options = Settings


def _key(text: str) -> str:
    return fold(text).removesuffix(".0")


def _selected(table: Table, options: Options) -> tuple[Table, list[int]]:
    """Select rows by the parts of `dataset.where` that the table has columns for.

    Give those columns too.
    """
    columns: list[int] = []
    for name, values in (options["where"] or {}).items():
        for column in table.named([fold(name)])[:1]:
            wanted = set(map(_key, values))
            if (kept := table.rows_where(column, lambda x, own=wanted: _key(x) in own)).any():  # type: ignore[misc]
                table = table.only(kept)
                columns = [*columns, column]
            else:
                notices.warning(
                    f"{table.source} has no row whose {name} is {abridge(values)}, so all its "
                    "rows count."
                )
    return table, columns


@dataclass
class Keyed:
    """A table, with the columns that say when and where each row is."""

    table: Table
    time: list[int]
    names: tuple[np.ndarray, list[str]] | None  # each row's position among its nodes, and those
    options: Options  # for its dates and numbers
    keys: list[int] = field(default_factory=list)  # the columns of nodes, strata and versions
    data: Table | None = None  # the data's own selected rows, if this is another table

    @classmethod
    def of(
        cls, table: Table, skip: Sequence[int], panel: Panel, options: Options, data: Table | None
    ) -> "Keyed":
        """Find a side table's columns of times and of nodes."""
        options = {**options, "date_format": None, "decimal": None, "dated": "auto"}
        table, keys = _selected(table, options)
        keys += table.named([fold(options["version_column"] or "\0")])
        given = np.ravel(options["time_column"] or []).tolist()
        same = given if given and all(table.named([fold(x)]) for x in given) else None
        time = find_time_columns(
            table, same, [k for k in range(len(table.header)) if k not in [*skip, *keys]]
        )
        for node in columns_by_match(table, panel.nodes, [*skip, *time])[:1]:
            names = respell(table.distinct(node)[1], panel.nodes, table.source)
            if len(set(names) & set(panel.nodes)) > min(len(names), len(panel.nodes)) / 2:
                table = table.only(np.isin(names, panel.nodes)[table.distinct(node)[0]])
                return cls(table, time, table.distinct(node), options, [node, *keys], data)
        if not time:
            raise InputError(
                f"{table.source} has no column of times, nor one with the data's nodes, such as "
                f"'{panel.nodes[0]}'."
            )
        return cls(table, time, None, options, keys, data)

    @property
    def numbers(self) -> NumberFormat:
        return NumberFormat(
            "dataset", self.options["decimal"], tuple(self.options["missing_values"] or ())
        )

    @property
    def free(self) -> list[int]:
        """The named columns that may hold values. One that the data is merged over holds none."""
        table = self.table
        used = [*self.keys, *self.time]
        merged = self._shared_columns() if self.options["aggregate"] else {}
        texts = [
            k for k in merged if self.numbers.share_of_numbers(table, k) < 0.5 and self._splits(k)
        ]
        return [k for k, name in enumerate(table.header) if name and k not in used + texts]

    def _splits(self, column: int) -> bool:
        place = [*self.time, *self.keys]
        return len(self.table.joined([*place, column])[1]) > len(self.table.joined(place)[1])

    def _shared_columns(self) -> dict[int, set[str]]:
        """Find the table's other columns that the data has too, with the data's texts in them."""
        data = self.data
        table = self.table
        return {
            k: set(map(_key, data.distinct(data_column)[1]))
            for k, name in enumerate(table.header)
            if data is not None and name and k not in self.time + self.keys
            for data_column in data.named([fold(name)])[:1]
        }

    def _times(self, panel: Panel) -> tuple[np.ndarray, Any]:
        """Give each row's position among its distinct times, and those."""
        codes, times = read_times(self.table, self.time, self.options)
        dated = isinstance(panel.timeline, Calendar)
        if dated and isinstance(times, np.ndarray) and np.isin(times, range(1700, 2300)).all():
            times = pd.to_datetime(times.astype(int).astype(str), format="%Y")
        if dated != isinstance(times, pd.DatetimeIndex):
            raise InputError(f"{self.table.source} must give its times as the data does.")
        position, distinct = pd.factorize(times, sort=True)
        return position[codes], distinct

    def _in_zone(self, times: Any) -> Any:
        if isinstance(times, pd.DatetimeIndex) and not times.tz and self.options["time_zone"]:
            summer = np.ones(len(times), dtype=bool)
            return times.tz_localize(self.options["time_zone"], summer, "shift_forward")
        return times

    def _on_steps(self, wide: pd.DataFrame, times: Any, panel: Panel) -> pd.DataFrame:
        """Turn a row per time into a row per step. An irregular time counts where it falls."""
        timeline = panel.timeline
        row_times = times[wide.index]
        if (
            isinstance(timeline, Calendar)
            and len(times) > 1
            and not (timeline.weekdays or (panel.steps % 1).any())
        ):
            with noticed(shown=False):
                steps, calendar = find_steps(times)
            calendar = with_dating(calendar, self.table, self.time, self.options["dated"])
            assert isinstance(calendar, Calendar), "its times are dates"
            alike = (calendar.spacing, calendar.months) == (timeline.spacing, timeline.months)
            aligned = alike and np.isin(row_times, timeline.times(panel.steps)).any()
            if aligned and (calendar.guessed or timeline.guessed):
                timeline = timeline.dated("start")  # the same dates stand for the same days
            elif not (steps % 1).any() and len(steps) > steps.max() / 2:
                starts, stops = map(self._in_zone, calendar.spans(steps[wide.index]))
                if np.ptp(timeline.position(starts[:1].append(stops[:1]))) < 2:
                    say_days(timeline, "The data")
                    if calendar.guessed:
                        notices.warning(
                            f"{self.table.source}: {calendar.describe_days()}. If not, name its "
                            "column week_start or week_end."
                        )
                return means_by_step(wide, starts, stops, timeline)
        return wide.groupby(timeline.steps_of(self._in_zone(row_times), panel.steps)).mean()

    def _merged(self, rows: pd.DataFrame, columns: list[int], how: str) -> pd.DataFrame:
        """Merge the `rows` that share a node and a time, as they do in a table with strata or
        versions.
        """
        table = self.table
        place = ["node", "time"]
        if not rows.duplicated(place).any():
            return rows
        stamps = table.named([fold(self.options["version_column"] or "\0")])
        others = [
            k
            for k in range(len(table.header))
            if k not in [*columns, *self.time, *stamps, *self.keys[:1]]
        ]
        others = [k for k in others if not is_index(table, k)]
        strata = rows[place].assign(stratum=table.joined(others)[0][rows.index])
        for column in stamps:
            notices.warning(f"{table.source} has versions, and each row's latest is used.")
            codes, dates = read_times(table, [column])
            known = pd.Series(dates[codes][rows.index], rows.index)
            latest = known == known.groupby([strata[x] for x in strata]).transform("max")
            rows = rows[latest]
            strata = strata[latest]
        if not self.options["aggregate"] or not len(others):
            rows = rows.drop_duplicates()
        else:
            rows = rows[~rows.assign(stratum=strata["stratum"]).duplicated()]
            for column, held in self._shared_columns().items():
                kept = table.rows_where(column, lambda x, held=held: _key(x) in held)[rows.index]  # type: ignore[misc]
                rows = (
                    rows[kept] if column in others and kept.any() and self._splits(column) else rows
                )
            if not strata.loc[rows.index].duplicated().any():
                return self._over_strata(rows, [k for k in others if self._splits(k)], how)
        for row in rows.index[rows.duplicated(place)][:1]:
            raise InputError(
                f"{table.source}, line {table.lines[row]}, gives a second value of "
                f"{abridge(table.header[k] for k in columns)} for its node and time. Give each "
                "one, or choose among strata with dataset.where."
            )
        return rows

    def _over_strata(self, rows: pd.DataFrame, strata: list[int], how: str) -> pd.DataFrame:
        """Merge a side table's strata by `how`, and say so."""
        table = self.table
        groups = rows.groupby(["node", "time"])
        if groups.size().max() == 1 or (
            groups.nunique().max(axis=None) == 1 and not set(strata) & set(self._shared_columns())
        ):
            return groups.first().reset_index()
        for column in strata:
            codes, texts = table.distinct(column)
            for total in filter(TOTAL.match, {texts[k] for k in codes[rows.index]}):
                raise InputError(
                    f"{table.source}: '{total}' in '{table.header[column]}' seems to be the total "
                    "of the others. Keep either that or the others."
                )
        names = abridge(f"'{table.header[k]}'" for k in strata)
        notices.warning(f"{table.source}: the {how} over {names} is used (dataset.aggregate).")
        return (groups.sum(min_count=1) if how == "sum" else groups.mean()).reset_index()

    def _listed(
        self, wide: pd.DataFrame, times: pd.Index, panel: Panel, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the steps up to one past the last event, and the events in each, [S, N, count]."""
        timeline = panel.timeline
        self.gaps = 0
        wide = wide.groupby(timeline.steps_of(self._in_zone(times[wide.index]), panel.steps)).sum()
        whole_days = isinstance(times, pd.DatetimeIndex) and (times == times.normalize()).all()
        lasts = (
            max(1, DAY // timeline.spacing) if whole_days and isinstance(timeline, Calendar) else 1
        )
        steps = np.arange(panel.steps[0], max(panel.steps[-1], wide.index[-1]) + lasts + 1)
        events = wide.reindex(steps).fillna(0.0).rolling(lasts, min_periods=1).sum().to_numpy()
        events = events.reshape(len(steps), count, -1).swapaxes(1, 2)
        return steps, np.broadcast_to(events, (len(steps), len(panel.nodes), count))

    def place(
        self,
        values: pd.DataFrame,
        columns: list[int],
        panel: Panel,
        how: str = "mean",
        listed: bool = False,
    ) -> SideData:
        """Put `values`, which were read from `columns`, on the panel.

        A gap takes the value before it, so nothing leaks.

        If the table has only `listed` events, a step has their number, and every other step 0.
        """
        table = self.table
        nodes = np.zeros(len(values), int)
        count = values.shape[1]
        codes, times = self._times(panel) if self.time and not panel.static else (0 * nodes, None)
        if self.names:
            spelled = respell(self.names[1], panel.nodes, table.source)
            nodes = pd.Index(panel.nodes).get_indexer(spelled)[self.names[0].ravel()]
        rows = values.set_axis(range(count), axis=1).assign(node=nodes, time=codes)
        rows = self._merged(rows[nodes >= 0].dropna(how="all", subset=range(count)), columns, how)
        width = range(len(panel.nodes) if self.names else 1)
        wide = rows.set_index(["time", "node"]).unstack()
        wide = wide.reindex(columns=pd.MultiIndex.from_product([range(count), width]))
        if times is not None and listed:
            return SideData(tuple(values), *self._listed(wide, times, panel, count))
        if times is not None and len(wide):
            wide = self._on_steps(wide, times, panel)
        for column, node in wide.columns[wide.isna().all()][:1]:
            raise InputError(
                f"{table.source} has no {values.columns[column]} for the node "
                f"'{panel.nodes[node]}'. Add it, or leave the node out with dataset.exclude."
            )
        known_until = np.inf
        if times is None:
            wide.index = pd.Index([-np.inf])
        else:
            complete = wide.index[wide.notna().all(axis=1)]
            known_until = panel.steps[-1]
            while known_until + 1 in complete:
                known_until += 1
            wide = wide.reindex(wide.index.union(panel.steps[panel.steps > wide.index[0]]))
        filled = wide.ffill().bfill().to_numpy().reshape(len(wide), count, -1).swapaxes(1, 2)
        self.gaps = int(wide.reindex(wide.index.intersection(panel.steps)).isna().sum(axis=None))
        filled = np.broadcast_to(filled, (len(wide), len(panel.nodes), count))
        return SideData(tuple(values), wide.index.to_numpy(float), filled, known_until)
