"""Which columns, or which headings, of a user's table are its times."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stgk_cli.errors import Ambiguity, InputError, abridge, pasted
from stgk_cli.reading.tables.clocks import CLOCK, read_clock
from stgk_cli.reading.tables.dates import DIGIT_STAMP, form_of
from stgk_cli.reading.tables.names import plain
from stgk_cli.reading.tables.periods import month_number
from stgk_cli.reading.tables.table import Table, as_text
from stgk_cli.reading.tables.time_parts import (
    DOTTED,
    are_dotted_clocks,
    as_clocks,
    part_of,
    parts_of,
)

TIME_NAMES = {
    *("time", "t", "date", "datetime", "timestamp", "step", "period", "timeperiod", "datum"),
    *("year", "month", "week", "day", "hour", "epiweek", "mmwrweek", "mmwrwk"),
    *("yyyymm", "yyyyww", "yyyymmdd", "yearweek", "yearmonth"),
}
VERSION_NAMES = {"asof", "issue", "version", "releasedate", "reportdate"}
LARGEST = {
    "year": 2300,
    "quarter": 4,
    "month": 12,
    "week": 53,
    "day of the year": 367,
    "day": 31,
    "hour": 24,
    "minute": 59,
    "second": 60,
}
DAYS = (("year", "month", "day"), ("year", "day of the year"))  # a time of day may follow these
PERIODS = (("year", "week"), ("year", "month"), ("year", "quarter"))
END = re.compile("(end|ende|stop|to)$")
FACE = re.compile(r"\d{1,6}|\d\d?[.,]\d+")  # a time of day as a number, such as 1830
# 2011, 202011 or 20201130, also as R, the FAO and the World Bank write it.
NUMBERED = re.compile(r"[XY]?((?:1[89]|20)\d\d(?:[0-5]\d|[01]\d[0-3]\d)?)(?:\.0| \[YR\d+\])?")


def one_column(table: Table, found: Sequence[int], what: str, option: str) -> int:
    """Give the only column that was `found`, or else refuse, and offer the first as
    the likeliest.
    """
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
    """Find the columns of an option that takes a name or a list of them."""
    names = [given] if isinstance(given, str) else list(map(str, given))
    if (whole := f"[{','.join(names)}]") in table.header:  # brackets in a name, not a list
        names = [whole]
    return [table.find(name, option) for name in names]


def time_in_heading(heading: str, numbered: bool) -> str | None:
    """Give a heading's text if it is a time. `numbered` lets a number be one."""
    if numbered and (found := NUMBERED.fullmatch(heading)):
        return found[1]
    text = heading.removeprefix("X")  # R's prefix
    return text if form_of(text) else None


def _mostly(table: Table, column: int, test: Any) -> bool:
    cells = table.sample(column)
    cells = cells[:: max(1, len(cells) // 20)]
    return sum(bool(test(cell)) for cell in cells) > len(cells) / 2


def _date_parts(table: Table, free: list[int]) -> dict[str, int]:
    """Find the columns that hold parts of the time, by name and by range: MO is a state too."""
    parts: dict[str, int] = {}
    for column, part in zip(free, parts_of([table.header[k] for k in free]), strict=True):
        if part not in LARGEST:
            continue
        numbers = [_number_in(text) for text in set(table.sample(column))]
        largest = max((number for number in numbers if number is not None), default=np.inf)
        if part == "day" and largest > LARGEST[part] and "month" not in parts:
            part = "day of the year"
        is_beside = any(abs(column - other) == 1 for other in parts.values())
        if largest <= LARGEST[part] and (is_beside or not parts or len(table.header[column]) > 2):
            parts.setdefault(part, column)
    return parts


def _number_in(text: str) -> int | None:
    found = re.fullmatch(r"[A-Za-z]{0,4} ?(\d+)(?:\.0)?", text)
    return int(found[1]) if found else month_number(text) or None


def _digit_stamps(table: Table, free: list[int]) -> list[int]:
    """Find the columns of times such as 202403301800."""
    firsts = {k: as_text(table.columns[k].iloc[0]).strip() for k in free if len(table)}
    starts = [k for k, text in firsts.items() if DIGIT_STAMP.fullmatch(text)]
    return [k for k in starts if all(map(DIGIT_STAMP.fullmatch, table.sample(k)))]


def spare_time_columns(table: Table, time: list[int], free: list[int]) -> list[int]:
    """Find the columns that say the time again."""
    parts = _date_parts(table, [*time, *free]).values()
    stamps = _digit_stamps(table, free)
    return [
        k
        for k in free
        if plain(table.header[k]) in TIME_NAMES - {"t"}
        or (k in parts and (len(table.header[k]) > 3 or plain(table.header[k]) == "doy"))
        or k in stamps
    ]


def _clock_columns(table: Table, free: list[int]) -> Iterator[list[int]]:
    """Give each way to read a time of day: a column of them, or hours, minutes and seconds."""
    parts = _date_parts(table, free)
    for column in free:
        part = part_of(table.header[column])
        is_text = table.columns[column].dtype != float
        if part == "hour" and "minute" in parts:
            yield [column, *(parts[x] for x in ("minute", "second") if x in parts)]
            continue
        forms = [CLOCK, DOTTED] if is_text else []
        if part == "clock":
            forms.append(FACE)
        if part == "hour" or any(_mostly(table, column, form.fullmatch) for form in forms):
            yield [column]


def _with_clock(table: Table, day: list[int], free: list[int]) -> list[int]:
    """Add the time of day to the columns of the day, unless it only remarks on daily rows."""
    days = len(table.joined(day)[1])
    for clock in _clock_columns(table, [k for k in free if k not in day]):
        faces = len(table.joined(clock)[1])
        moments = len(table.joined([*day, *clock])[1])
        makes_grid = moments > 0.6 * days * faces
        # A logger's clock drifts, and its first and last days are not whole.
        tells_apart = moments > 0.9 * len(table) > 2 * days
        is_named = len(day) > 1 and part_of(table.header[clock[0]]) == "hour"
        if is_named or (faces > 1 and (makes_grid or (tells_apart and _is_steady(table, clock)))):
            return [*day, *clock]
    return day


def _is_steady(table: Table, clock: list[int]) -> bool:
    """Tell whether the time of day mostly moves on by the same amount from row to row."""
    cells = [[as_text(x).strip() for x in table.columns[k][:200]] for k in clock]
    steps = np.diff([read_clock(face)[0] for face in as_clocks(cells)])
    usual = np.median(steps)
    return bool(np.mean(np.abs(steps - usual) < usual / 10) > 0.6)


def names_seasons(table: Table, column: int) -> bool:
    """Tell whether a column holds seasons such as 2023-24, some of which would pass for months."""
    if table.columns[column].dtype == float or not (cells := set(table.sample(column))):
        return False
    years = (re.fullmatch(r"(\d{4})[-/–](\d\d|\d{4})", x) for x in cells)
    return all(x and (int(x[1]) + 1) % 100 == int(x[2]) % 100 for x in years)


def dated_columns(table: Table, free: list[int]) -> list[int]:
    """Find the columns of text that hold dates."""
    texts = [k for k in free if table.columns[k].dtype != float and _mostly(table, k, form_of)]
    return [k for k in texts if not are_dotted_clocks(table.sample(k))]


def find_time_columns(table: Table, given: Any, free: list[int]) -> list[int]:
    """Find the columns that give the time: those named, or dates, digit stamps, or
    a date's parts.
    """
    if given is not None:
        return (
            []
            if np.ravel(given).tolist() == ["none"]
            else named_columns(table, given, "dataset.time_column")
        )
    not_seasons = [k for k in free if not names_seasons(table, k)]
    if len(not_seasons) < len(free) and (finer := find_time_columns(table, None, not_seasons)):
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
        day = one_column(table, dated, "the times", "dataset.time_column")
        return _with_clock(table, [day], free)
    if stamps := _digit_stamps(table, free):
        starts = [k for k in stamps if not END.search(plain(table.header[k]))] or stamps
        return [one_column(table, starts, "the times", "dataset.time_column")]
    parts = _date_parts(table, free)
    for combination in (*DAYS, *PERIODS):
        if set(combination) <= set(parts):
            found = [parts[part] for part in combination]
            return _with_clock(table, found, free) if combination in DAYS else found
    named = [k for k in free if plain(table.header[k]) in TIME_NAMES]
    # T may be a node, and a year is part of 202001.
    named = [k for k in named if _mostly(table, k, re.compile(r"(19|20)\d{4}").match)] or named
    named = [k for k in named if plain(table.header[k]) != "t"] or named
    days = [k for k in named if _mostly(table, k, re.compile(r"(19|20)\d{6}").fullmatch)]
    if days and len(found := _with_clock(table, days[:1], free)) > 1:
        return found
    return [one_column(table, named, "the times", "dataset.time_column")] if named else []
