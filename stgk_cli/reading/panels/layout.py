"""Which columns of a user's table are times, nodes, values and coordinates."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.errors import InputError, abridge, notices
from stgk_cli.reading.graphs.positions import coordinate_columns
from stgk_cli.reading.tables.dates import form_of
from stgk_cli.reading.tables.names import fold
from stgk_cli.reading.tables.numbers import NumberFormat, is_number
from stgk_cli.reading.tables.table import Table

DATE_PARTS = (
    ("year", "month", "day", "hour"),
    ("year", "month", "day"),
    ("year", "week"),
    ("year", "month"),
)
TIME_NAMES = {
    "time",
    "t",
    "date",
    "datetime",
    "timestamp",
    "step",
    "period",
    "epiweek",
    *DATE_PARTS[0],
    "week",
}
VERSION_NAMES = {"as_of", "issue", "version", "release_date", "report_date"}
NODE_NAMES = {
    *("node", "node_id", "id", "name", "code", "fips", "zip", "place", "area", "location"),
    *("region", "state", "county", "district", "country", "city", "town"),
    *("station", "station_id", "site", "sensor", "sensor_id"),
}


@dataclass
class Layout:
    """Long if there is a `node` column, and then `values` is one column."""

    time: list[int]
    node: int | None
    values: list[int]
    dated_header: bool = False  # a row per node, and a column per time

    def describe(self, table: Table) -> str:
        def quoted(columns: list[int]) -> str:
            return " + ".join(f"'{table.header[column]}'" for column in columns)

        time = f"time in {quoted(self.time)}" if self.time else "no time column"
        if self.node is None:
            return f"wide: {time}, a column per node"
        if self.dated_header:
            return f"wide: nodes in {quoted([self.node])}, a column per time"
        return f"long: {time}, nodes in {quoted([self.node])}, values in {quoted(self.values)}"


def lacks_header(table: Table) -> bool:
    """Whole numbers may be sensor ids; fractions, repeats or a lone date are data."""
    names = [name for name in table.header if name]
    if not table.header_line or not names:
        return False
    if all(map(is_number, names)):
        return len(set(names)) < len(names) or not all(name.isdigit() for name in names)
    return form_of(names[0]) is not None and is_number(names[-1])


def find_layout(table: Table, options: Mapping[str, Any], numbers: NumberFormat) -> Layout:
    ignored = {
        table.find(name, "dataset.ignore_columns") for name in options["ignore_columns"] or ()
    }
    if options["covariates_path"] is None:
        ignored |= {table.find(name, "dataset.covariates") for name in options["covariates"] or ()}
    if options["version_column"] is not None:
        ignored.add(table.find(options["version_column"], "dataset.version_column"))
    node, value = (
        None if options[key] is None else table.find(options[key], f"dataset.{key}")
        for key in ("node_column", "value_column")
    )
    free = [k for k in range(len(table.header)) if k not in ignored and k not in (node, value)]
    index = [k for k in free[:1] if _is_index(table, k)]
    free = [k for k in free if k not in index]
    time = find_time_columns(table, options["time_column"], free)
    free = [k for k in free if k not in time]
    texts = [k for k in free if numbers.share_of_numbers(table, k) < 0.5]
    named = [k for k in free if fold(table.header[k]) in NODE_NAMES]
    dated = [k for k in free if form_of(table.header[k])]

    if not time and len(dated) > 1:
        node = _node_column(table, node, [k for k in texts or named if k not in dated])
        return Layout([], node, dated, dated_header=True)
    times = len(table.distinct(time[0])[1]) if len(time) == 1 else _count_times(table, time)
    if options["version_column"] is not None and time:  # versions repeat a wide file's times too
        times = _count_times(table, [*time, table.find(options["version_column"], "")])
    repeating = bool(time) and times <= 0.7 * len(table)
    static = not time and bool(named or texts[:1] == free[:1] != [])
    if node is None and value is None and not (repeating or static or set(texts) & set(named)):
        return _wide(table, time, index, free, options["time_column"])

    if node is None and not time and len(texts) > 1:  # the other text is a class label
        texts = named[:1] or texts[:1]
    node = _node_column(table, node, [k for k in texts if k in named] or texts or named)
    if value is None:
        position = coordinate_columns(table, numbers)
        others = [k for k in free if k != node and k not in (position[1] if position else ())]
        found = [k for k in others if numbers.share_of_numbers(table, k) >= 0.5] or others
        value = one_column(table, found, "the values", "dataset.value_column")
    return Layout(time, node, [value])


def _count_times(table: Table, columns: list[int]) -> int:
    codes = pd.DataFrame({k: table.distinct(k)[0] for k in columns})
    return len(codes.drop_duplicates())


def one_column(table: Table, found: list[int], what: str, option: str) -> int:
    if len(found) == 1:
        return found[0]
    names = abridge((f"'{table.header[k]}'" for k in found or range(len(table.header))), 8)
    problem = (
        f"{what} may be in any of {names}" if found else f"none of {names} clearly holds {what}"
    )
    raise InputError(f"{table.source}: {problem}. Choose with {option}.")


def _node_column(table: Table, given: int | None, found: list[int]) -> int:
    return (
        given
        if given is not None
        else one_column(table, found, "the node names", "dataset.node_column")
    )


def _is_index(table: Table, column: int) -> bool:
    nameless = re.fullmatch(r"|Unnamed: 0|index|\.\.\.1", table.header[column])
    return bool(nameless) and all(cell.isdigit() for cell in table.sample(column))


def find_time_columns(table: Table, given: list[str] | str | None, free: list[int]) -> list[int]:
    if given is not None:
        names = [given] if isinstance(given, str) else given
        if (whole := f"[{','.join(names)}]") in table.header:  # brackets in a name, not a list
            names = [whole]
        return [] if names == ["none"] else [table.find(n, "dataset.time_column") for n in names]

    def is_dated(column: int) -> bool:
        cells = table.sample(column)[:20]
        return sum(form_of(cell) is not None for cell in cells) > len(cells) / 2

    written = [k for k in free if table.columns[k].dtype != float]
    if dated := [k for k in written if is_dated(k)]:
        versions = [table.header[k] for k in dated if fold(table.header[k]) in VERSION_NAMES]
        if len(dated) > 1 and versions:
            raise InputError(
                f"{table.source} seems to hold several versions of its data. If so, set "
                f"dataset.version_column={versions[0]}. Otherwise choose with dataset.time_column."
            )
        return [one_column(table, dated, "the times", "dataset.time_column")]
    by_name = {fold(table.header[k]): k for k in free if fold(table.header[k]) in TIME_NAMES}
    for parts in DATE_PARTS:
        if set(parts) == set(by_name):
            return [by_name[part] for part in parts]
    if len(by_name) > 1:  # T may be a node
        by_name.pop("t", None)
    return (
        [one_column(table, list(by_name.values()), "the times", "dataset.time_column")]
        if by_name
        else []
    )


def _wide(table: Table, time: list[int], index: list[int], free: list[int], given: Any) -> Layout:
    if time and (spare := [k for k in free if fold(table.header[k]) in TIME_NAMES - {"t"}]):
        names = abridge(f"'{table.header[k]}'" for k in spare)
        notices.warning(f"{table.source}: {names} is taken for another time column, not a node.")
        free = [k for k in free if k not in spare]
    if not time and given is None:
        if index:
            time = index
        elif free and _counts_up(table, free[0]):
            raise InputError(
                f"{table.source}: column '{table.header[free[0]]}' may be the time or a node. "
                f"Set dataset.time_column={table.header[free[0]]} or dataset.time_column=none."
            )
        else:
            notices.warning(f"{table.source} has no time column, so its rows count as steps.")
    if nameless := [k + 1 for k in free if not table.header[k]]:
        raise InputError(f"{table.source}: column {nameless[0]} has values but no name. Name it.")
    if not free:
        raise InputError(f"{table.source} has no column of values. Check dataset.delimiter.")
    return Layout(time, None, free)


def _counts_up(table: Table, column: int) -> bool:
    try:
        steps = np.diff(np.sort([float(text) for text in table.distinct(column)[1]]))
    except ValueError:
        return False
    regular = len(steps) > 2 and np.isclose(steps, steps.min()).mean() > 0.8
    return bool(regular and len(steps) + 1 == len(table))
