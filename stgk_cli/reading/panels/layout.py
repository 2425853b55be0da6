"""Which columns of a user's table are times, nodes and values."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from stgk_cli.errors import Ambiguity, InputError, abridge, notices, pasted
from stgk_cli.reading.graphs.positions import coordinate_columns
from stgk_cli.reading.panels.candidates import as_nodes, as_values, is_code
from stgk_cli.reading.panels.time_columns import (
    find_time_columns,
    named_columns,
    names_seasons,
    one_column,
    spare_time_columns,
    time_in_heading,
)
from stgk_cli.reading.tables.dates import form_of
from stgk_cli.reading.tables.names import fold, plain
from stgk_cli.reading.tables.numbers import NumberFormat, is_number
from stgk_cli.reading.tables.table import Table
from stgk_cli.settings import Settings

NODE_NAMES = {
    *("node", "node_id", "id", "name", "code", "fips", "zip", "place", "area", "location"),
    *("region", "state", "county", "district", "country", "city", "town"),
    *("station", "station_id", "site", "sensor", "sensor_id", "geo", "province", "municipality"),
}
REMARKS = re.compile(r"(remark|note|comment)s?|bemerkung(en)?")
Options = Settings


@dataclass
class Layout:
    """Long if there are `node` columns, and then `values` is one column; a line list has none."""

    time: list[int]
    node: list[int]
    values: list[int]
    headings: list[str] | None = None  # the times, if there is a row per node and a column per time

    @property
    def wide(self) -> bool:
        return bool(self.values) and not self.node

    def describe(self, table: Table) -> str:
        def quoted(columns: list[int]) -> str:
            return " + ".join(f"'{table.header[column]}'" for column in columns) or "no column"

        time = f"time in {quoted(self.time)}" if self.time else "no time column"
        if self.wide:
            return f"wide: {time}, a column per node"
        if self.headings:
            return f"wide: nodes in {quoted(self.node)}, a column per time"
        if not self.values:
            return f"a row per case: {time}, nodes in {quoted(self.node)}"
        return f"long: {time}, nodes in {quoted(self.node)}, values in {quoted(self.values)}"


def lacks_header(table: Table) -> bool:
    """Whole numbers may be sensor ids; fractions, repeats or a lone date are data."""
    names = [name for name in table.header if name]
    if not table.header_line or not names:
        return False
    if all(map(is_number, names)):
        return len(set(names)) < len(names) or not all(name.isdigit() for name in names)
    return form_of(names[0]) is not None and is_number(names[-1])


def _set_aside(table: Table, options: Options) -> set[int]:
    names = {"ignore_columns": options["ignore_columns"] or []}
    names["covariates"] = (options["covariates"] or []) * (options["covariates_path"] is None)
    names["version_column"] = [options["version_column"]] * (options["version_column"] is not None)
    return {table.find(name, f"dataset.{key}") for key, own in names.items() for name in own}


def find_layout(table: Table, options: Options, numbers: NumberFormat) -> Layout:
    node, values = (
        [] if options[key] is None else named_columns(table, options[key], f"dataset.{key}")
        for key in ("node_column", "value_column")
    )
    taken = _set_aside(table, options) | {*node, *values}
    free = [k for k in range(len(table.header)) if k not in taken]
    index = [k for k in free[:1] if is_index(table, k)]
    free = [k for k in free if k not in index]
    strata = [
        k for name in options["where"] or () if (k := table.find(name, "dataset.where")) in free
    ]
    time = find_time_columns(table, options["time_column"], free)
    strata, free = [k for k in strata if k not in time], [k for k in free if k not in time + strata]
    free = [k for k in free if not (time and names_seasons(table, k))]
    texts = [k for k in free if numbers.share_of_numbers(table, k) < 0.5]
    named = [k for k in free if fold(table.header[k]) in NODE_NAMES]
    if not time and (headings := _headings(table, free, bool(node or texts or named or strata))):
        labels = [k for k in texts or named if k not in headings]
        return Layout(
            [],
            node or [_node_column(table, labels or strata, named)],
            list(headings),
            list(headings.values()),
        )
    if options["aggregate"] == "count":
        if not time:
            raise InputError(
                f"{table.source} has no column of times to count by. Set dataset.time_column."
            )
        cases = len(table)  # an identifier has as many values, and a place far fewer
        if options["version_column"] is not None:
            cases = np.bincount(table.distinct(table.find(options["version_column"], ""))[0]).max()
        places = [
            k for k in named or texts if len(table.distinct(k)[1]) <= 0.9 * cases or cases < 20
        ]
        return Layout(
            time, node or [_node_column(table, places, named)] if places or node else [], []
        )
    others = [k for k in free if k not in texts]
    if not (texts or named) and len(values or others) == 1:  # the nodes were chosen like a stratum
        texts = [k for k in strata if fold(table.header[k]) in NODE_NAMES]
    static = not time and bool(named or texts[:1] == free[:1] != [])
    labelled = [k for k in texts if not REMARKS.fullmatch(plain(table.header[k]))] or named
    repeating = bool(labelled or not (strata or options["aggregate"])) and _repeating(
        table, time, options
    )
    if not (node or values or repeating or static or set(texts) & {*named, *strata}):
        return _wide(table, time, index, free, options["time_column"], numbers)
    if not node and not time and len(texts) > 1:  # the other text is a class label
        labelled = named[:1] or texts[:1]
    elif not node and time and (values or len(others) > 1):
        labelled = as_nodes(table, labelled, named)
    node = node or [_node_column(table, labelled, named)]
    return Layout(time, node, values or [_value_column(table, time, node, free, numbers)])


def _headings(table: Table, free: list[int], labelled: bool) -> dict[int, str]:
    """Numbers are times only beside a column of nodes, and if they are most of the headings."""
    for numbered in (False, True):
        found = {k: x for k in free if (x := time_in_heading(table.header[k], numbered))}
        if len(found) > 1 and (not numbered or (labelled and 2 * len(found) >= len(free))):
            return found
    return {}


def _repeating(table: Table, time: list[int], options: Options) -> bool:
    if options["version_column"] is not None and time:  # versions repeat a wide file's times too
        time = [*time, table.find(options["version_column"], "")]
    times = table.distinct(time[0]) if len(time) == 1 else table.joined(time)
    return bool(time) and len(times[1]) <= 0.7 * len(table)


def _node_column(table: Table, found: list[int], named: list[int]) -> int:
    found = [k for k in found if k in named] or found
    varying = [k for k in found if len(found) > 1 and len(set(table.distinct(k)[1]) - {""}) > 1]
    found = varying or found
    if len(found) > 1:  # the finest first, and names before codes
        found.sort(key=lambda k: (-len(table.distinct(k)[1]), is_code(table, k)))
    return one_column(table, found, "the node names", "dataset.node_column")


def _value_column(
    table: Table, time: list[int], node: list[int], free: list[int], numbers: NumberFormat
) -> int:
    others = [k for k in free if k not in node]
    found = [k for k in others if numbers.share_of_numbers(table, k) >= 0.5 and table.sample(k)]
    position = coordinate_columns(table, numbers)
    if position and set(position[1]) <= set(others):
        found, others = ([k for k in x if k not in position[1]] for x in (found, others))
    if len(found) > 1 and time:
        found = [k for k in found if k not in spare_time_columns(table, time, found)] or found
    others = [k for k in others if k not in found]
    found = as_values(table, found, node)
    if (
        time
        and not found
        and not any(numbers.share_of_numbers(table, k) for k in others if table.sample(k))
    ):
        raise Ambiguity(
            f"{table.source} has no column of numbers. If it has a row per case, count them with "
            "dataset.aggregate=count, and perhaps dataset.resample=week.",
            {"dataset.aggregate": "count"},
        )
    return one_column(table, found or others, "the values", "dataset.value_column")


def is_index(table: Table, column: int) -> bool:
    nameless = re.fullmatch(r"|Unnamed: 0|index|\.\.\.1", table.header[column])
    return bool(nameless) and all(cell.isdigit() for cell in table.sample(column))


def _wide(
    table: Table,
    time: list[int],
    index: list[int],
    free: list[int],
    given: Any,
    numbers: NumberFormat,
) -> Layout:
    def is_remarks(column: int) -> bool:
        share = numbers.share_of_numbers(table, column) if table.sample(column) else None
        return share == 0 or (
            REMARKS.fullmatch(plain(table.header[column])) is not None and share != 1
        )

    spare = spare_time_columns(table, time, free) if time else []
    remarks = [k for k in free if k not in spare and is_remarks(k)]
    remarks *= len(remarks) + len(spare) < len(free)
    for columns, what in [(spare, "another time column"), (remarks, "remarks")]:
        if columns:
            names = abridge(f"'{table.header[k]}'" for k in columns)
            notices.warning(f"{table.source}: {names} is taken for {what}, not a node.")
    free = [k for k in free if k not in spare + remarks]
    if not time and given is None:
        if index:
            time = index
        elif free and _counts_up(table, free[0]):
            raise Ambiguity(
                f"{table.source}: column '{table.header[free[0]]}' may be the time or a node. Set "
                f"{pasted('dataset.time_column', table.header[free[0]])} or "
                "dataset.time_column=none.",
                {"dataset.time_column": table.header[free[0]]},
            )
        else:
            notices.warning(f"{table.source} has no time column, so its rows count as steps.")
    if nameless := [k + 1 for k in free if not table.header[k]]:
        raise InputError(f"{table.source}: column {nameless[0]} has values but no name. Name it.")
    if not free:
        raise InputError(f"{table.source} has no column of values. Check dataset.delimiter.")
    return Layout(time, [], free)


def _counts_up(table: Table, column: int) -> bool:
    try:
        steps = np.diff(np.sort([float(text) for text in table.distinct(column)[1]]))
    except ValueError:
        return False
    regular = len(steps) > 2 and np.isclose(steps, steps.min()).mean() > 0.8
    return bool(regular and len(steps) + 1 == len(table))
