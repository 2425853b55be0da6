"""Which columns of a user's table are times, nodes and values."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stgk_cli.errors import Ambiguity, InputError, abridge, notices, pasted
from stgk_cli.reading.graphs.positions import coordinate_columns
from stgk_cli.reading.panels.candidates import as_nodes, as_values, follows, is_code
from stgk_cli.reading.panels.directions import holds_compass_points
from stgk_cli.reading.panels.qualifiers import counter_columns, flag_columns, qualifying_columns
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
    *("site_no", "site_id", "stations_id", "station_code", "station_name", "estacion"),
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
    """Tell whether the first line is data: it has fractions, repeats or a lone date. Whole numbers
    may be the names of sensors.
    """
    names = [name for name in table.header if name]
    if not table.header_line or not names:
        return False
    if all(map(is_number, names)):
        return len(set(names)) < len(names) or not all(name.isdigit() for name in names)
    return form_of(names[0]) is not None and is_number(names[-1])


@dataclass(frozen=True, kw_only=True)
class _Columns:
    """A table's columns, sorted as far as is possible before its layout is known."""

    table: Table
    options: Options
    numbers: NumberFormat
    node: list[int]  # this and the next are those that the call names
    values: list[int]
    time: list[int]
    index: list[int]  # a nameless first column of row numbers
    strata: list[int]  # those that dataset.where filters by
    free: list[int]  # all that have no role yet

    @cached_property
    def texts(self) -> list[int]:
        """The free columns that mostly hold no numbers."""
        return [k for k in self.free if self.numbers.share_of_numbers(self.table, k) < 0.5]

    @cached_property
    def numeric(self) -> list[int]:
        return [k for k in self.free if k not in self.texts]

    @cached_property
    def named(self) -> list[int]:
        """The free columns whose heading is a usual word for a place."""
        return [k for k in self.free if fold(self.table.header[k]) in NODE_NAMES]

    @cached_property
    def labels(self) -> list[int]:
        """The columns of text, or else the stratum by which the nodes were chosen."""
        if self.texts or self.named or len(self.values or self.numeric) != 1:
            return self.texts
        return [k for k in self.strata if fold(self.table.header[k]) in NODE_NAMES]

    @cached_property
    def node_candidates(self) -> list[int]:
        header = self.table.header
        labels = [k for k in self.labels if not REMARKS.fullmatch(plain(header[k]))]
        if len(labels) > 1 or self.named:
            qualifying = qualifying_columns(self.table)
            labels = [k for k in labels if k not in qualifying]
        return (
            [k for k in labels if not holds_compass_points(self.table, k)] or labels or self.named
        )

    def node_among(self, candidates: list[int]) -> list[int]:
        """Give the columns of nodes that the call names, or else the best candidate."""
        return self.node or [_node_column(self.table, candidates, self.named)]


def find_layout(table: Table, options: Options, numbers: NumberFormat) -> Layout:
    """Take the first of the special layouts that fits the table, or else the long one."""
    columns = _sort_columns(table, options, numbers)
    for layout_of in (_column_per_time, _row_per_case, _column_per_node):
        if layout := layout_of(columns):
            return layout
    return _row_per_cell(columns)


def _set_aside(table: Table, options: Options) -> set[int]:
    """Find the columns that the call ignores, or gives another use."""
    names = {"ignore_columns": options["ignore_columns"] or []}
    if options["covariates_path"] is None:
        names["covariates"] = options["covariates"] or []
    for key in ("version_column", "flag_column", "unit_column"):
        if options[key] is not None:
            names[key] = [options[key]]
    return {table.find(name, f"dataset.{key}") for key in names for name in names[key]}


def _named_by(key: str, table: Table, options: Options) -> list[int]:
    return [] if options[key] is None else named_columns(table, options[key], f"dataset.{key}")


def _sort_columns(table: Table, options: Options, numbers: NumberFormat) -> _Columns:
    """Give each column the role that the call or its own cells show."""
    node = _named_by("node_column", table, options)
    values = _named_by("value_column", table, options)
    taken = _set_aside(table, options) | {*node, *values}
    free = [k for k in range(len(table.header)) if k not in taken]
    index = [k for k in free[:1] if is_index(table, k)]
    free = [k for k in free if k not in index]

    filtered = [table.find(name, "dataset.where") for name in options["where"] or ()]
    time = find_time_columns(table, options["time_column"], free)
    strata = [k for k in filtered if k in free and k not in time]
    free = [k for k in free if k not in time + strata]
    if time:
        free = [k for k in free if not names_seasons(table, k)]
        free = _without_bookkeeping(table, time, free, numbers, has_values=bool(values))
    return _Columns(
        table=table,
        options=options,
        numbers=numbers,
        node=node,
        values=values,
        time=time,
        index=index,
        strata=strata,
        free=free,
    )


def _without_bookkeeping(
    table: Table, time: list[int], free: list[int], numbers: NumberFormat, has_values: bool
) -> list[int]:
    """Leave out the columns of numbers that count the rows or flag the values."""
    counters = counter_columns(table, time, free)
    flags = [
        k for k in flag_columns(table) if k in free and numbers.share_of_numbers(table, k) == 1
    ]
    others = [k for k in free if k not in counters + flags]
    if not has_values and not any(numbers.share_of_numbers(table, k) for k in others):
        return free
    if counters and not has_values:
        names = abridge(f"'{table.header[k]}'" for k in counters)
        notices.warning(f"{table.source}: {names} counts the rows, and is left out.")
    return others


def _column_per_time(columns: _Columns) -> Layout | None:
    """Recognise a table with a row per node, whose headings are times."""
    if columns.time:
        return None
    has_labels = bool(columns.node or columns.texts or columns.named or columns.strata)
    headings = _headings(columns.table, columns.free, has_labels)
    if not headings:
        return None
    labels = [k for k in columns.texts or columns.named if k not in headings]
    node = columns.node_among(labels or columns.strata)
    return Layout([], node, list(headings), list(headings.values()))


def _row_per_case(columns: _Columns) -> Layout | None:
    """Lay out a line list, whose rows the call asks to count."""
    table = columns.table
    if columns.options["aggregate"] != "count":
        return None
    if not columns.time:
        raise InputError(
            f"{table.source} has no column of times to count by. Set dataset.time_column."
        )
    cases = len(table)
    if (versions := columns.options["version_column"]) is not None:
        cases = np.bincount(table.distinct(table.find(versions, ""))[0]).max()
    # An identifier has as many values as there are cases, and a place far fewer.
    places = [
        k
        for k in columns.named or columns.texts
        if len(table.distinct(k)[1]) <= 0.9 * cases or cases < 20
    ]
    node = columns.node_among(places) if places else columns.node
    return Layout(columns.time, node, [])


def _column_per_node(columns: _Columns) -> Layout | None:
    """Recognise a wide table, by the lack of any sign that a column holds nodes."""
    options = columns.options
    if columns.node or columns.values or set(columns.labels) & {*columns.named, *columns.strata}:
        return None
    begins_with_text = bool(columns.free) and columns.labels[:1] == columns.free[:1]
    if not columns.time and (columns.named or begins_with_text):
        return None  # it is static, with a row per node
    repeats_are_explained = columns.strata or options["aggregate"]
    may_be_long = columns.node_candidates or not repeats_are_explained
    if may_be_long and _repeating(columns.table, columns.time, options):
        return None
    return _wide(columns)


def _row_per_cell(columns: _Columns) -> Layout:
    """Lay out a long table."""
    table = columns.table
    time = columns.time
    candidates = columns.node_candidates
    if not columns.node and not time and len(columns.labels) > 1:  # the other is a class label
        candidates = columns.named[:1] or columns.labels[:1]
    elif not columns.node and time and (columns.values or len(columns.numeric) > 1):
        candidates = as_nodes(table, candidates, columns.named)
    node = columns.node_among(candidates)
    values = columns.values or [_value_column(table, time, node, columns.free, columns.numbers)]
    return Layout(time, node, values)


def _headings(table: Table, free: list[int], labelled: bool) -> dict[int, str]:
    """Find the headings that are times. Numbers count only beside a column of nodes, and if they
    are most of the headings.
    """
    for numbered in (False, True):
        found = {k: x for k in free if (x := time_in_heading(table.header[k], numbered))}
        if len(found) > 1 and (not numbered or (labelled and 2 * len(found) >= len(free))):
            return found
    return {}


def _repeating(table: Table, time: list[int], options: Options) -> bool:
    """Tell whether many rows share their time, as in a long table."""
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


def _numeric_columns(
    table: Table, time: list[int], free: list[int], numbers: NumberFormat
) -> tuple[list[int], list[int]]:
    """Split the `free` columns into those of values and those of text. Positions are neither."""
    found = [k for k in free if numbers.share_of_numbers(table, k) >= 0.5 and table.sample(k)]
    position = coordinate_columns(table, numbers)
    if position and set(position[1]) <= set(free):
        found, free = ([k for k in x if k not in position[1]] for x in (found, free))
    if len(found) > 1 and time:
        found = [k for k in found if k not in spare_time_columns(table, time, found)] or found
    return found, [k for k in free if k not in found]


def find_variables(table: Table, options: Options, numbers: NumberFormat) -> list[str]:
    """Name the columns that `dataset.variables` asks for. `all` is every one of measurements."""
    if not len(table):
        raise InputError(f"{table.source} has a header but no rows.")
    asked = options["variables"]
    if asked != ["all"] or table.named(["all"]):
        return [
            table.header[k] for k in dict.fromkeys(named_columns(table, asked, "dataset.variables"))
        ]
    columns = _sort_columns(table, options, numbers)
    if _column_per_node(columns):
        raise InputError(
            f"dataset.variables needs a column of places, and {table.source} seems to have a "
            "column per node. Leave the key out, or set dataset.node_column."
        )
    node = columns.node_among(as_nodes(table, columns.node_candidates, columns.named))
    free = [k for k in columns.free if k not in node]
    found = _numeric_columns(table, columns.time, free, numbers)[0]
    # A place's height, say, is no series.
    fixed = [k for k in found if is_code(table, k) or follows(table, k, node)]
    if fixed:
        names = abridge(repr(table.header[k]) for k in fixed)
        notices.warning(f"{names} is no variable, since it is a code or never changes at a place.")
    if len(fixed) == len(found):
        raise InputError(f"{table.source} has no column of numbers for dataset.variables=all.")
    return [table.header[k] for k in found if k not in fixed]


def _value_column(
    table: Table, time: list[int], node: list[int], free: list[int], numbers: NumberFormat
) -> int:
    """Find a long table's column of values, or refuse with the choices."""
    found, others = _numeric_columns(table, time, [k for k in free if k not in node], numbers)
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
    if len(found) > 1:
        name = table.header[found[0]]
        raise Ambiguity(
            f"{table.source}: the values may be in any of "
            f"{abridge((repr(table.header[k]) for k in found), 8)}. Choose with "
            f"dataset.value_column, as in {pasted('dataset.value_column', name)}, or take them all "
            "with dataset.variables=all.",
            {"dataset.value_column": name},
        )
    return one_column(table, found or others, "the values", "dataset.value_column")


def is_index(table: Table, column: int) -> bool:
    """Tell whether a column is the nameless one of row numbers that pandas and R write."""
    nameless = re.fullmatch(r"|Unnamed: 0|index|\.\.\.1", table.header[column])
    return bool(nameless) and all(cell.isdigit() for cell in table.sample(column))


def _is_remarks(table: Table, column: int, numbers: NumberFormat) -> bool:
    share = numbers.share_of_numbers(table, column) if table.sample(column) else None
    named_so = REMARKS.fullmatch(plain(table.header[column])) is not None
    return share == 0 or (named_so and share != 1)


def _wide(columns: _Columns) -> Layout:
    """Take every free column for a node, but for remarks and spare columns of times."""
    table = columns.table
    time = columns.time
    free = columns.free
    spare = spare_time_columns(table, time, free) if time else []
    remarks = [k for k in free if k not in spare and _is_remarks(table, k, columns.numbers)]
    if len(remarks) + len(spare) == len(free):  # nothing else is left, so they are the values
        remarks = []
    for left_out, what in [(spare, "another time column"), (remarks, "remarks")]:
        if left_out:
            names = abridge(f"'{table.header[k]}'" for k in left_out)
            notices.warning(f"{table.source}: {names} is taken for {what}, not a node.")
    free = [k for k in free if k not in spare + remarks]

    if not time and columns.options["time_column"] is None:
        time = columns.index or _without_times(table, free)
    if nameless := [k + 1 for k in free if not table.header[k]]:
        raise InputError(f"{table.source}: column {nameless[0]} has values but no name. Name it.")
    if not free:
        raise InputError(f"{table.source} has no column of values. Check dataset.delimiter.")
    return Layout(time, [], free)


def _without_times(table: Table, free: list[int]) -> list[int]:
    """Let the rows count as steps, unless the first column may be the time."""
    if free and _counts_up(table, free[0]):
        name = table.header[free[0]]
        raise Ambiguity(
            f"{table.source}: column '{name}' may be the time or a node. Set "
            f"{pasted('dataset.time_column', name)} or dataset.time_column=none.",
            {"dataset.time_column": name},
        )
    notices.warning(f"{table.source} has no time column, so its rows count as steps.")
    return []


def _counts_up(table: Table, column: int) -> bool:
    try:
        steps = np.diff(np.sort([float(text) for text in table.distinct(column)[1]]))
    except ValueError:
        return False
    regular = len(steps) > 2 and np.isclose(steps, steps.min()).mean() > 0.8
    return bool(regular and len(steps) + 1 == len(table))
