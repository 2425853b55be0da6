"""Which columns, or which headings, of a user's table are its times."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from stgk_cli.errors import Ambiguity, InputError, abridge, pasted
from stgk_cli.reading.tables.clocks import CLOCK
from stgk_cli.reading.tables.dates import form_of, part_of
from stgk_cli.reading.tables.names import plain
from stgk_cli.reading.tables.periods import month_number
from stgk_cli.reading.tables.table import Table

TIME_NAMES = {
    *("time", "t", "date", "datetime", "timestamp", "step", "period", "timeperiod", "datum"),
    *("year", "month", "week", "day", "hour", "epiweek", "mmwrweek", "mmwrwk"),
    *("yyyymm", "yyyyww", "yyyymmdd", "yearweek", "yearmonth"),
}
VERSION_NAMES = {"asof", "issue", "version", "releasedate", "reportdate"}
LARGEST = {"year": 2300, "quarter": 4, "month": 12, "week": 53, "day": 31, "hour": 24, "minute": 59}
COMBINATIONS = (
    ("year", "month", "day", "hour", "minute"),
    ("year", "month", "day", "hour"),
    ("year", "month", "day"),
    ("year", "week"),
    ("year", "month"),
    ("year", "quarter"),
)
# 2011, 202011 or 20201130, also as R, the FAO and the World Bank write it.
NUMBERED = re.compile(r"[XY]?((?:1[89]|20)\d\d(?:[0-5]\d|[01]\d[0-3]\d)?)(?:\.0| \[YR\d+\])?")


def one_column(table: Table, found: Sequence[int], what: str, option: str) -> int:
    """`found` has the likeliest first."""
    if len(found) == 1:
        return found[0]
    names = abridge((f"'{table.header[k]}'" for k in found or range(len(table.header))), 8)
    if not found:
        raise InputError(
            f"{table.source}: none of {names} clearly holds {what}. Choose with {option}."
        )
    first = table.header[found[0]]
    problem = f"{table.source}: {what} may be in any of {names}."
    raise Ambiguity(
        f"{problem} Choose with {option}, as in {pasted(option, first)}", {option: first}
    )


def named_columns(table: Table, given: Any, option: str) -> list[int]:
    """For an option that takes a name or a list of them."""
    names = [given] if isinstance(given, str) else list(map(str, given))
    if (whole := f"[{','.join(names)}]") in table.header:  # brackets in a name, not a list
        names = [whole]
    return [table.find(name, option) for name in names]


def time_in_heading(heading: str, numbered: bool) -> str | None:
    """Its text as a time. `numbered` lets a number be one."""
    if numbered and (found := NUMBERED.fullmatch(heading)):
        return found[1]
    text = heading.removeprefix("X")  # R's prefix
    return text if form_of(text) else None


def _mostly(table: Table, column: int, test: Any) -> bool:
    cells = table.sample(column)
    cells = cells[:: max(1, len(cells) // 20)]
    return sum(bool(test(cell)) for cell in cells) > len(cells) / 2


def _date_parts(table: Table, free: list[int]) -> dict[str, int]:
    """By name and by range, since MO is a state too."""
    parts: dict[str, int] = {}
    for column in free:
        if part := part_of(table.header[column]):
            texts = (
                re.fullmatch(r"[A-Za-z]{0,4} ?(\d+)(?:\.0)?", x) or month_number(x)
                for x in table.sample(column)
            )
            numbers = [x if isinstance(x, int) else int(x[1]) for x in texts if x]
            beside = (
                not parts
                or len(table.header[column]) > 2
                or min(abs(column - k) for k in parts.values()) == 1
            )
            if numbers and max(numbers) <= LARGEST[part] and beside:
                parts.setdefault(part, column)
    return parts


def spare_time_columns(table: Table, time: list[int], free: list[int]) -> list[int]:
    """Those that say the time again."""
    parts = _date_parts(table, [*time, *free]).values()
    return [
        k
        for k in free
        if plain(table.header[k]) in TIME_NAMES - {"t"} or (k in parts and len(table.header[k]) > 3)
    ]


def _with_clock(table: Table, day: int, free: list[int]) -> list[int]:
    """With a column of times of day, if the two make a grid."""
    for column in (k for k in free if k != day):
        hourly = part_of(table.header[column]) == "hour"
        if hourly or (
            table.columns[column].dtype != float and _mostly(table, column, CLOCK.fullmatch)
        ):
            days, faces = (len(table.distinct(k)[1]) for k in (day, column))
            if faces > 1 and len(table.joined([day, column])[1]) > 0.6 * days * faces:
                return [day, column]
    return [day]


def names_seasons(table: Table, column: int) -> bool:
    """Such as 2023-24 or 2023/2024. Some would pass for months."""
    if table.columns[column].dtype == float or not (cells := set(table.sample(column))):
        return False
    years = (re.fullmatch(r"(\d{4})[-/–](\d\d|\d{4})", x) for x in cells)
    return all(x and (int(x[1]) + 1) % 100 == int(x[2]) % 100 for x in years)


def dated_columns(table: Table, free: list[int]) -> list[int]:
    return [k for k in free if table.columns[k].dtype != float and _mostly(table, k, form_of)]


def find_time_columns(table: Table, given: Any, free: list[int]) -> list[int]:
    if given is not None:
        return (
            []
            if np.ravel(given).tolist() == ["none"]
            else named_columns(table, given, "dataset.time_column")
        )
    if (seasons := [k for k in free if names_seasons(table, k)]) and (
        finer := find_time_columns(table, None, [k for k in free if k not in seasons])
    ):
        return finer
    if dated := dated_columns(table, free):
        versions = [table.header[k] for k in dated if plain(table.header[k]) in VERSION_NAMES]
        if len(dated) > 1 and versions:
            raise Ambiguity(
                f"{table.source} seems to hold several versions of its data. If so, set "
                f"{pasted('dataset.version_column', versions[0])}. Otherwise choose with "
                "dataset.time_column.",
                {"dataset.version_column": versions[0]},
            )
        return _with_clock(
            table, one_column(table, dated, "the times", "dataset.time_column"), free
        )
    parts = _date_parts(table, free)
    for combination in COMBINATIONS:
        if set(combination) <= set(parts):
            return [parts[part] for part in combination]
    named = [k for k in free if plain(table.header[k]) in TIME_NAMES]
    # T may be a node, and a year is part of 202001.
    named = [k for k in named if _mostly(table, k, re.compile(r"(19|20)\d{4}").match)] or named
    named = [k for k in named if plain(table.header[k]) != "t"] or named
    return [one_column(table, named, "the times", "dataset.time_column")] if named else []
