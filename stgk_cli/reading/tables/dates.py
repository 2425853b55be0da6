"""A column's times. Its distinct days and its distinct times of day are parsed apart."""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute

from stgk_cli.errors import InputError, notices
from stgk_cli.reading.tables import clocks, periods
from stgk_cli.reading.tables.clocks import Moments
from stgk_cli.reading.tables.days import form_of_day, parse_days
from stgk_cli.reading.tables.names import plain
from stgk_cli.reading.tables.numbers import is_number
from stgk_cli.reading.tables.periods import Where, require_all
from stgk_cli.reading.tables.table import Table
from stgk_cli.reading.tables.time_parts import (
    DOTTED,
    OF_THE_DAY,
    PARTS,
    as_clocks,
    part_of,
    parts_of,
)
from stgk_cli.settings import Settings

Times: TypeAlias = np.ndarray | pd.DatetimeIndex  # numbers or dates
Options = Settings

SPLIT = r"(?s)^(?P<day>.*?)(?:[T ,]\s*(?P<clock>\d{1,2}:\d\d.*?)(?P<year> \d{4})?)?$"
DATE_NAMES = re.compile("date|datum|fecha|day|week|month")
COUNTERS = ("t", "step", "index", "")
SERIAL_ORIGIN = pd.Timestamp("1899-12-30")
SERIALS = (20_000, 60_000)  # from 1954 to 2064
DIGIT_STAMP = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])([01]\d|2[0-4])([0-5]\d)?([0-5]\d)?"
)
DOTTED_STAMP = re.compile(rf"(?<=\d\d)[ T]{DOTTED.pattern}$")


def _with_colons(text: str) -> str:
    """Write 14/03/2024 18.00.00 with colons."""
    return DOTTED_STAMP.sub(r" \1:\2:\3", text)


def form_of(text: str) -> str | None:
    """Tell how a text is written, if it is a date and cannot be a number."""
    found: Any = re.match(SPLIT, _with_colons(text))
    return None if text.isdigit() else form_of_day(found["day"] + (found["year"] or ""))


def read_moments(
    table: Table, columns: Sequence[int], options: Options
) -> tuple[np.ndarray, Moments]:
    """Give each row's position among the distinct times, and those times."""
    parts = parts_of([table.header[column] for column in columns])
    has_format = bool(options.get("date_format"))
    if all(parts) and not has_format:
        order = sorted(range(len(parts)), key=lambda k: list(PARTS).index(str(parts[k])))
        columns = [columns[k] for k in order]
        parts = [parts[k] for k in order]
    if len(columns) == 1:
        codes, texts = table.distinct(columns[0])
    else:
        codes, rows = table.joined(columns)
        texts = [" ".join(row) for row in rows]

    def where(position: int) -> str:
        return f"{table.at(int(np.argmax(codes == position)), columns[0])}: '{texts[position]}'"

    names = [table.header[column] for column in columns]
    if len(columns) == 1 or has_format:
        return codes, parse_moments(texts, where, options, names[0])
    return codes, _from_columns(rows, names, parts, where, options)


def _from_columns(
    rows: list[tuple[str, ...]],
    names: list[str],
    parts: list[str | None],
    where: Where,
    options: Options,
) -> Moments:
    """Read times whose first columns give the day, and whose others give the time of day."""
    split = next((k for k in range(1, len(parts)) if parts[k] in OF_THE_DAY), len(parts))
    if len(parts) == 2 and form_of(rows[0][0]) and not is_number(rows[0][1]):
        split = 1
    elif is_number(rows[0][0]) and split > 3:  # the columns after a year, a month and a day
        split = 3
    days = [" ".join(row[:split]) for row in rows]
    if split > 1 and is_number(rows[0][0]):
        dates = _from_parts([row[:split] for row in rows], names, where, options)
        if split == len(parts):
            return Moments(dates, dates)
        days = dates.strftime("%Y-%m-%d").tolist()
    if split < len(parts):
        faces = as_clocks(list(zip(*rows, strict=True))[split:])
        days = [f"{day} {face}" for day, face in zip(days, faces, strict=True)]
    return parse_moments(days, where, options, names[0])


def read_times(
    table: Table, columns: Sequence[int], options: Options | None = None
) -> tuple[np.ndarray, Times]:
    codes, found = read_moments(table, columns, options or {})
    return codes, found.times


def parse_moments(texts: list[str], where: Where, options: Options, name: str) -> Moments:
    """Parse distinct texts as times. `name` is their column's heading."""
    layout = options.get("date_format")
    if layout and layout != "serial":
        return _by_format(texts, layout, where)
    if not layout and all(map(DIGIT_STAMP.fullmatch, texts)):
        stamps: Any = (DIGIT_STAMP.fullmatch(text).groups("00") for text in texts)  # type: ignore[union-attr]
        texts = ["{}-{}-{} {}:{}:{}".format(*stamp) for stamp in stamps]
    elif DOTTED_STAMP.search(texts[-1]):
        texts = [_with_colons(text) for text in texts]
    if layout or all(map(is_number, texts)):
        times = _from_numbers(texts, where, options, name)
        return Moments(times, times)
    if sum(map(is_number, texts[:1000])) > len(texts[:1000]) / 2:
        require_all(list(map(is_number, texts)), where, "is not a time like the others")
    day, clock, year = pa.compute.extract_regex(pa.array(texts), SPLIT).flatten()
    day = pa.compute.binary_join_element_wise(day, year, "")
    (day_of, days), (clock_of, faces) = (
        (x.indices.to_numpy(), x.dictionary.to_pylist())
        for x in (day.dictionary_encode(), clock.dictionary_encode())
    )
    dates = parse_days(days, lambda k: where(int(np.argmax(day_of == k))), options, name)
    seconds, offsets = np.array(list(map(clocks.read_clock, faces)))[clock_of].T
    require_all(~np.isnan(seconds), where, "has no valid time of day")
    return clocks.moments(dates[day_of] + clocks.in_seconds(seconds), offsets, where)


def _by_format(texts: list[str], layout: str, where: Where) -> Moments:
    try:
        found: Any = clocks.by_format(texts, layout, where)
    except InputError:
        raise
    except (ValueError, re.error) as error:
        raise InputError(f"dataset.date_format={layout}: {error}") from error
    if "%y" not in layout:
        return found
    early = periods.full_years(found.local.year % 100) < found.local.year
    return Moments(*(x.where(~early, x - pd.DateOffset(years=100)) for x in found))


def _from_numbers(texts: list[str], where: Where, options: Options, name: str) -> Times:
    """Read numbers as dates where their digits or their column's name say so."""
    numbers = pd.to_numeric(pd.Series(texts).str.replace(",", "."), errors="coerce").to_numpy(float)
    require_all(np.isfinite(numbers), where, "is not a plain number")
    wholes = [text.removesuffix(".0") for text in texts]

    def all_like(pattern: str) -> bool:
        return all(re.fullmatch(pattern, text) for text in wholes)

    if all_like(r"(19|20)\d\d[01]\d[0-3]\d"):
        return parse_days(wholes, where, options, name)
    if all_like(r"(0[1-9]|1[0-2])\.(19|20)\d\d"):
        return parse_days([text.replace(".", "/") for text in texts], where, options, "month")
    if all_like(r"(19|20)\d\d(0[1-9]|[1-4]\d|5[0-3])") and (
        plain(name) not in COUNTERS or len(set(numbers // 100)) > 1
    ):
        years, parts = np.array(np.divmod(numbers.astype(int), 100)).tolist()
        days = periods.weeks_or_months(years, parts, where, options.get("weeks"), name)
        if not (periods.WEEKLY.search(name) or periods.MONTHLY.search(name)):
            notices.warning(f"{where(0)} is read as the week or month from {days[0].date()}.")
        return days
    in_range = SERIALS[0] < numbers.min() <= numbers.max() < SERIALS[1]
    if options.get("date_format") or (in_range and DATE_NAMES.search(plain(name))):
        require_all(np.abs(numbers) < 200_000, where, "is not a spreadsheet's serial date")
        days = (SERIAL_ORIGIN + clocks.in_seconds(numbers * 86_400)).round("min")
        notices.warning(f"{where(0)} is read as a spreadsheet's serial date: {days[0].date()}.")
        return days
    return numbers


def _from_parts(
    rows: list[tuple[str, ...]], names: list[str], where: Where, options: Options
) -> pd.DatetimeIndex:
    """Read a year and its week, month, quarter or day; or a year, a month and a day."""

    def number(text: str) -> int:
        found = re.fullmatch(r"[A-Za-z]{0,4} ?(\d{1,6})(?:\.0)?", text)
        return int(found[1]) if found else periods.month_number(text) or -1

    parts = np.array([list(map(number, row)) for row in rows])
    require_all((parts >= 0).all(axis=1), where, "is not a year and its parts")
    years, second, *rest = parts.T
    ones = np.ones(len(years), dtype=int)
    kind = part_of(names[1])
    if kind in ("day of the year", "day") and not rest:
        first_days = periods.days_of(years, ones, ones)
        days = first_days + pd.to_timedelta(second - 1, unit="D")
        # Some loggers end a year with the midnight of the day after its last.
        require_all((second > 0) & (second <= 366 + first_days.is_leap_year), where, "is no date")
        return days
    if rest or kind in ("quarter", "month") or not rows[0][1][-1:].isdigit():
        months = 3 * second - 2 if kind == "quarter" else second
        days = periods.days_of(years, months, rest[0] if rest else ones)
        require_all(days.notna(), where, "is not a valid date")
        return days
    system = options.get("weeks")
    is_named = periods.WEEKLY.search(names[1]) or periods.MONTHLY.search(names[1]) or kind
    if not (system or is_named or second.max() > 12):
        raise InputError(f"{where(0)} may be a week or a month. Name the column 'week' or 'month'.")
    name = " ".join(names) + (" week" if kind == "week" or second.max() > 12 else "")
    return periods.weeks_or_months(years, second % 100, where, system, name)


def within(found: Moments | Times, text: str, key: str, is_start: bool) -> np.ndarray:
    """Mark the times that are on or inside a limit.

    A bare date or month as the end includes all of it.
    """
    times: Any
    instants, times = found if isinstance(found, Moments) else (found, found)
    dated = isinstance(times, pd.DatetimeIndex)
    try:
        if not dated:
            limit = float(text)
        elif not text[:4].isdigit():
            raise ValueError(text)
        elif ":" in text and pd.Timestamp(text).tz and getattr(instants, "tz", None):
            times = instants
            limit = pd.Timestamp(text)
        else:
            period = (
                pd.Period(pd.Timestamp.fromisoformat(text), "s") if "T" in text else pd.Period(text)
            )
            times = times.tz_localize(None)
            limit = period.start_time if is_start else period.end_time
    except ValueError as error:
        kind = "an ISO date, such as 2020-03-01" if dated else "a number"
        raise InputError(f"{key}={text} must be {kind}, like the data's times.") from error
    return np.asarray(times >= limit if is_start else times <= limit)
