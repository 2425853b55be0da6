"""A table's versions, rebuilt row by row before any strata are merged or cases counted.

A version may be a whole snapshot, or only the rows that changed. A later row replaces the one with
the same key, and a whole snapshot also withdraws the rows that it lacks.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import DAY, Calendar
from stgk_cli.data.versions import Versions
from stgk_cli.errors import notices
from stgk_cli.reading.panels.dating import SUNDAY, WHOLE_DATE
from stgk_cli.reading.panels.entries import Entries
from stgk_cli.reading.panels.layout import is_index
from stgk_cli.reading.panels.repeats import Repeats
from stgk_cli.reading.tables.dates import form_of, read_times
from stgk_cli.reading.tables.numbers import is_number
from stgk_cli.reading.tables.table import Table
from stgk_cli.settings import Settings

WHOLE = 0.75  # of the rows known before, which a snapshot lists again
UNCHANGED = 0.2  # of the rows listed again; a log of changes has none
Options = Settings


def _paired(*codes: np.ndarray) -> np.ndarray:
    joint = codes[0]
    for column_codes in codes[1:]:
        joint = pd.factorize(joint * (int(column_codes.max()) + 1) + column_codes)[0]
    return joint


def _repeats(*codes: np.ndarray) -> int:
    return len(codes[0]) - len(pd.unique(_paired(*codes)))


class _Rows:
    """The entries `cells`, each with its `version` and its place in the grid."""

    def __init__(
        self,
        entries: Entries,
        cells: np.ndarray,
        targets: np.ndarray,
        version: np.ndarray,
        column: int,
    ) -> None:
        self.entries = entries
        self.cells = cells
        self.targets = targets
        self.version = version
        table = entries.table
        layout = entries.layout
        used = {column, *layout.time, *layout.node, *layout.values}
        self.others = [
            k for k in range(len(table.header)) if k not in used and not is_index(table, k)
        ]
        self.key = targets  # rows with the same one replace each other
        self.identifier: int | None = None

    def codes(self, column: int) -> np.ndarray:
        return self.entries.table.distinct(column)[0][self.entries.row_of(self.cells)]

    def by_strata(self) -> None:
        """Key the rows by stratum.

        Text tells strata apart before whole numbers do, which may be other measurements.
        """
        table = self.entries.table
        chosen: list[int] = []
        cell = _paired(self.version, self.targets, self.entries.time_of[self.cells])

        def left(columns: list[int]) -> int:
            return _repeats(cell, *map(self.codes, columns))

        if not (remaining := left([])):
            return
        labels = [
            k
            for k in self.others
            if not any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", x) for x in table.sample(k))
        ]
        labels.sort(key=lambda k: (all(map(is_number, table.sample(k))), len(table.distinct(k)[1])))
        for column in labels:
            if remaining and (fewer := left([*chosen, column])) < remaining:
                chosen = [*chosen, column]
                remaining = fewer
        for column in list(chosen):
            if left(rest := [k for k in chosen if k != column]) == remaining:
                chosen = rest
        self.key = _paired(self.targets, *map(self.codes, chosen))

    def by_case(self) -> None:
        """Key the rows by case. A case keeps its identifier when its date or place is corrected."""
        for column in (
            k for k in self.others if _repeats(self.version, self.codes(k)) < 0.01 * len(self.cells)
        ):
            column_codes = self.codes(column)
            again = _repeats(column_codes)
            if (
                4 * again < len(column_codes) or 2 * _repeats(column_codes, self.targets) > again
            ):  # not row numbers
                self.key = column_codes
                self.identifier = column
                return
        counts = self._counts()
        kept, before = np.sum(counts, axis=0)
        if kept < WHOLE * before or not before:
            notices.warning("Each version is read as further cases, on top of those before it.")
            self.key = np.arange(len(self.cells))

    def _counts(self) -> list[tuple[int, int]]:
        """Tell how many cases of each version the next one has again, from its own
        first time on.
        """
        size = self.targets.max() + 1
        found = [(0, 0)]
        lists = [self.targets[version_rows] for version_rows in self.by_version()]
        for earlier, later in pairwise(lists):
            old, new = (np.bincount(x, minlength=size)[later.min() :] for x in (earlier, later))
            found.append((np.minimum(old, new).sum(), old.sum()))
        return found

    def by_version(self) -> list[np.ndarray]:
        order = np.argsort(self.version, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.version[order])) + 1)

    def _unchanged(self) -> np.ndarray:
        """Tell for each row whether its key's last listing had the same value, with NaN if there
        was none.
        """
        order = np.lexsort((self.version, self.key))
        values = self.entries.values[self.cells]
        again = (np.diff(self.key[order]) == 0) & (np.diff(self.version[order]) > 0)
        same = (np.diff(values[order]) == 0) & (np.diff(self.targets[order]) == 0)
        found = np.full(len(order), np.nan)
        found[order[1:][again]] = same[again]
        return found

    def states(
        self, nodes: int, sparse: bool, ended: pd.Series
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Yield each version, the rows that stand after it, and the cells that it touched.

        `ended` has the keys that left the selection, by version. If the table is `sparse`, a node
        with no row has no case.
        """
        time, node = np.divmod(self.targets, nodes)
        unchanged = self._unchanged()
        repeating = np.nansum(unchanged) > UNCHANGED * np.count_nonzero(~np.isnan(unchanged))
        rows = {
            int(self.version[version_rows[0]]): version_rows for version_rows in self.by_version()
        }
        standing = np.zeros(0, dtype=int)
        self.withdrawn = 0
        for number in sorted({*rows, *ended.index}):
            version_rows = rows.get(number, standing[:0])
            listed = np.zeros(self.key.max() + 1, dtype=bool)
            listed[self.key[version_rows]] = listed[ended[ended.index == number].to_numpy(int)] = (
                True
            )
            gone = listed[self.key[standing]]
            if (
                len(version_rows)
                and gone.any()
                and (repeating or np.nansum(unchanged[version_rows]) > UNCHANGED * gone.sum())
            ):
                covered = sparse | np.isin(node[standing], node[version_rows])
                if gone[covered].mean() < WHOLE:  # then it may still be whole for its own times
                    covered &= np.isin(time[standing], time[version_rows])
                elif not sparse or np.mean(time[standing] < time[version_rows].min()) > 0.1:
                    covered &= time[standing] >= time[version_rows].min()
                if covered.any() and gone[covered].mean() >= WHOLE:
                    self.withdrawn += np.count_nonzero(covered & ~gone)
                    gone |= covered
            touched = np.append(self.targets[version_rows], self.targets[standing[gone]])
            standing = np.append(standing[~gone], version_rows)
            if len(touched):
                yield number, standing, touched


def _stamps(table: Table, column: int, blank: Panel, options: Options) -> tuple[pd.Index, Any]:
    """Give each row's version, and for how long a numbered week or month lasts."""
    date_keys = {"date_order": options["date_order"]}
    timeline = blank.timeline
    numbered = not WHOLE_DATE.search(table.sample(column)[0])
    if numbered and isinstance(timeline, Calendar):
        first_day = timeline.spans(np.zeros(1))[0][0].dayofweek
        weekly = timeline.spacing == 7 * DAY and not timeline.months
        date_keys["weeks"] = options["weeks"]
        if weekly and not options["weeks"]:
            date_keys["weeks"] = "mmwr" if first_day == SUNDAY else "iso"
    codes, stamps = read_times(table, [column], date_keys)
    if not (numbered and isinstance(stamps, pd.DatetimeIndex)):
        return pd.Index(stamps)[codes], None
    return stamps[codes], 6 * DAY if len(set(stamps.dayofweek)) == 1 else pd.offsets.MonthEnd(0)


def _ended(rows: _Rows, whole: Table, stamps: pd.Index, dates: pd.Index) -> pd.Series:
    """Find the cases that a version lists outside the selection, as one whose status
    has changed.
    """
    if rows.identifier is None or len(whole) == len(rows.entries.table):
        return pd.Series([], dtype=int)
    codes, texts = whole.distinct(rows.identifier)
    known = pd.Index(rows.entries.table.distinct(rows.identifier)[1]).drop_duplicates()
    keys = known.get_indexer(texts)[codes]
    return pd.Series(keys, dates.get_indexer(stamps))[(keys >= 0) & (keys <= rows.key.max())]


def read_versions(
    entries: Entries,
    cells: np.ndarray,
    targets: np.ndarray,
    blank: Panel,
    whole: Table,
    options: Options,
) -> Versions:
    """Read the versions of a table. `whole` is the table before any of its rows were chosen."""
    column = entries.table.find(options["version_column"], "dataset.version_column")
    stamps, lasting = _stamps(entries.table, column, blank, options)
    dates = stamps.unique().sort_values()
    rows = _Rows(entries, cells, targets, dates.get_indexer(stamps)[entries.row_of(cells)], column)
    if options["cases"]:
        rows.by_case()
    elif options["aggregate"]:
        rows.by_strata()
    if rows.identifier is not None:
        dated = whole.only(whole.rows_where(column, lambda x: bool(form_of(x)) or is_number(x)))
        every = _stamps(dated, column, blank, options)[0]
        before = dates
        dates = every.unique().sort_values()
        rows.version = dates.get_indexer(before)[rows.version]
        ended = _ended(rows, dated, every, dates)
    else:
        ended = pd.Series([], dtype=int)
    sparse = options["absent"] == "zero"
    log = []
    numbers: list[int] = []
    for number, standing, touched in rows.states(len(blank.nodes), sparse, ended):
        values = np.full(blank.values.size, 0.0 if sparse and not options["cumulative"] else np.nan)
        is_touched = np.zeros(len(values), dtype=bool)
        is_touched[touched] = True
        if len(touched_rows := standing[is_touched[targets[standing]]]):
            places, merged = Repeats(entries, cells[touched_rows], targets[touched_rows]).merged(
                options
            )
            values[places] = merged
        places = np.flatnonzero(is_touched)
        log.append((np.full(len(places), len(numbers)), places, values[places]))
        numbers.append(number)
    if rows.withdrawn:
        notices.warning(
            f"{rows.withdrawn:,} rows are not in a later whole snapshot, and count as withdrawn."
        )
    changes = map(np.concatenate, zip(*log, strict=True))
    return _with_ended_steps(Versions.of(dates[numbers], blank, *changes, lasting=lasting))


def _with_ended_steps(versions: Versions) -> Versions:
    """Warn of values for steps that had not ended.

    Sundays that all seem so are taken to end their weeks.
    """
    blank = versions.blank
    timeline = versions.blank.timeline
    if not (isinstance(timeline, Calendar) and isinstance(versions.dates, pd.DatetimeIndex)):
        return versions
    known = ~np.isnan(versions.value)
    steps = versions.cell[known] // len(blank.nodes)
    version = versions.version[known]
    ends = timeline.last_days(blank.steps).tz_localize(None).normalize()
    early = ends[steps] > versions.known_by().tz_localize(None)[version]
    usual = len(set(version[early])) > len(versions.dates) / 2
    if usual and timeline.guessed and timeline.first.dayofweek == SUNDAY and not timeline.lead:
        blank = replace(blank, timeline=timeline.dated("end", guessed=True))
        return _with_ended_steps(replace(versions, blank=blank))
    if early.any():
        step = steps[early].max()
        number = version[early].max()
        label, before = timeline.labels(blank.steps[[step, max(step - 1, 0)]])
        cure = (
            f" To leave it out, set dataset.end={before}."
            if number == len(versions.dates) - 1
            else ""
        )
        notices.warning(
            f"{early.sum():,} values are of steps that had not ended by their version's date, such "
            f"as {label} in the version of {versions.labels()[number]}, and may be far too low."
            f"{cure} See also dataset.dated."
        )
    return versions
