"""Times in any of the ways that people write them. Only a column's distinct texts are parsed."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from stgk_cli.errors import InputError, notices
from stgk_cli.reading.tables.numbers import is_number
from stgk_cli.reading.tables.table import Table

Times: TypeAlias = np.ndarray | pd.DatetimeIndex  # numbers or dates
Where = Callable[[int], str]  # the place of the text at that position

CLOCK = r"(?:[T ,]\s*\d{1,2}:\d\d.*)?"
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
FORMS = {
    "year first": rf"\d{{4}}[-/.] ?\d\d?[-/.] ?\d\d?\.?{CLOCK}",
    "year last": rf"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{{4}}|\d\d)({CLOCK})",
    "week": r"(\d{4})[- ]?W(\d\d?)(?:-?([1-7]))?",
    "month": r"(\d{4})(?:[-/]|-?M)(\d\d?)|(\d\d?)[-/](\d{4})",
    "quarter": r"(\d{4})[- ]?Q([1-4])",
    "month name": rf"(?=.*\d{{4}}|\d\d?[- ]{MONTH}[- ]\d\d$)"
    rf"(?:[a-z]+,? )?[\d ./-]*{MONTH}[\d ,./-]*{CLOCK}",
}
_FORMS = {name: re.compile(pattern, re.IGNORECASE) for name, pattern in FORMS.items()}


def form_of(text: str) -> str | None:
    return next((name for name, pattern in _FORMS.items() if pattern.fullmatch(text)), None)


def read_times(
    table: Table, columns: Sequence[int], options: Mapping[str, Any] | None = None
) -> tuple[np.ndarray, Times]:
    """Each row's position among the distinct times, and those. `layout` is a strptime format."""
    order, layout = ((options or {}).get(key) for key in ("date_order", "date_format"))
    codes, texts = table.distinct(columns[0])
    for column in columns[1:]:
        more_codes, more = table.distinct(column)
        codes, pairs = pd.factorize(codes * len(more) + more_codes)
        texts = [f"{texts[pair // len(more)]} {more[pair % len(more)]}" for pair in pairs]

    def where(position: int) -> str:
        return f"{table.at(int(np.argmax(codes == position)), columns[0])}: '{texts[position]}'"

    name = table.header[columns[-1]].casefold()
    if layout is None and len(columns) > 1 and is_number(texts[0].split(" ")[0]):
        return codes, _from_parts(texts, name, where)
    return codes, parse_times(texts, where, order, layout, name)


def parse_times(
    texts: list[str],
    where: Where,
    order: str | None = None,
    layout: str | None = None,
    name: str = "",
) -> Times:
    if layout:
        return _stamps(texts, where, layout)
    if all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", text) for text in texts):
        return _stamps(texts, where, "%Y%m%d")
    if all(re.fullmatch(r"(19|20)\d\d[0-5]\d", text) for text in texts) and re.search(
        "week|month", name
    ):
        return _from_parts([f"{text[:4]} {text[4:]}" for text in texts], name, where)
    forms = ["number" if is_number(text) else form_of(text) for text in texts]
    usual = pd.Series(forms).mode().get(0)
    for position, form in enumerate(forms):
        if form is None or form != usual:
            raise InputError(
                f"{where(position)} is not a time like the others. Correct it, or set "
                "dataset.time_column or dataset.date_format."
            )
    if usual == "number":
        numbers = pd.to_numeric(pd.Series(texts).str.replace(",", "."), errors="coerce").to_numpy(
            float
        )
        _require_all(np.isfinite(numbers), where, "is not a plain number")
        return numbers
    groups = [match.groups() for text in texts if (match := _FORMS[usual].fullmatch(text))]
    if usual == "year last":
        return _year_last(groups, where, order)
    if usual == "week":
        days = [_week_start(int(year), int(week), 0) for year, week, _ in groups]
        _require_all(pd.notna(days), where, "is not an ISO week of that year")
        return pd.DatetimeIndex(days) + pd.to_timedelta([int(g[2] or 1) - 1 for g in groups], "D")
    if usual == "month":
        texts = [f"{g[0] or g[3]}-{g[1] or g[2]}-1" for g in groups]
    elif usual == "quarter":
        texts = [f"{year}-{3 * int(quarter) - 2}-1" for year, quarter in groups]
    elif usual == "year first":
        texts = [re.sub(r"^(\d+)\D+(\d+)\D+(\d+)\.?", r"\1-\2-\3", text) for text in texts]
    return _stamps(texts, where, "mixed" if usual == "month name" else None)


def _require_all(valid: np.ndarray, where: Where, problem: str) -> None:
    if not np.all(valid):
        raise InputError(
            f"{where(int(np.argmin(valid)))} {problem}. Correct it, or set dataset.date_format."
        )


def _to_datetime(texts: Sequence[str], layout: str | None) -> pd.DatetimeIndex:
    """In UTC, with NaT for what cannot be read. Without a layout, the year must come first."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            stamps = pd.to_datetime(
                list(texts), format=layout or "ISO8601", errors="coerce", utc=True
            )
        except ValueError as error:
            raise InputError(f"dataset.date_format={layout}: {error}") from error
        if layout is None and stamps.hasnans:  # such as a clock with AM and PM
            valid = pd.to_datetime(
                [t[:10].split(" ")[0] for t in texts], format="%Y-%m-%d", errors="coerce"
            )
            stamps = pd.to_datetime(list(texts), format="mixed", errors="coerce", utc=True).where(
                valid.notna()
            )
    return stamps


def _stamps(texts: Sequence[str], where: Where, layout: str | None) -> pd.DatetimeIndex:
    stamps = _to_datetime(texts, layout)
    _require_all(stamps.notna(), where, "is not a valid date")
    zone = re.compile(r"(?<=:\d\d)((?:\.\d+)?)\s*(?:Z|UTC|GMT|[+-]\d\d:?(?:\d\d)?)$")
    zoned = np.array([bool(zone.search(text)) for text in texts])
    if not zoned.any():
        return _whole_days(stamps.tz_localize(None))
    _require_all(zoned, where, "has no time zone, and other times have one")
    local = stamps if layout else _to_datetime([zone.sub(r"\1", text) for text in texts], None)
    local = local.tz_localize(None)
    return _whole_days(local) if _days_apart(local) else stamps


def _days_apart(stamps: pd.DatetimeIndex) -> bool:
    """Whether all are whole days apart, give or take the hour of summer time."""
    hours = np.asarray((stamps.unique().sort_values() - stamps.min()) / pd.Timedelta(hours=1))
    return bool(np.isin(hours % 24, [0, 1, 23]).all() and (np.diff(hours) >= 23).all())


def _whole_days(stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
    if stamps.hour.nunique() == 1 or not _days_apart(stamps):
        return stamps
    # Late in the evening, a daily stamp is the next day's midnight seen from further west.
    dates = stamps.round("D") if stamps.hour.max() >= 22 else stamps.normalize()
    notices.warning(
        f"The hour moves with summer time, so times are read as days: {stamps[0]} as "
        f"{dates[0].date()}."
    )
    return dates


def _year_last(groups: list[tuple[str, ...]], where: Where, order: str | None) -> pd.DatetimeIndex:
    def full(year: str) -> str:
        return year if len(year) == 4 else ("19" if int(year) > 68 else "20") + year

    readings = {
        "day_first": [f"{full(y)}-{b:0>2}-{a:0>2}{clock}" for a, b, y, clock in groups],
        "month_first": [f"{full(y)}-{a:0>2}-{b:0>2}{clock}" for a, b, y, clock in groups],
    }
    if order is None:
        invalid = {name: _to_datetime(texts, None).isna().sum() for name, texts in readings.items()}
        differing = [k for k, (a, b, *_) in enumerate(groups) if int(a) != int(b)]
        if differing and not any(invalid.values()):
            raise InputError(
                f"{where(differing[0])} and all other dates fit both day/month and month/day. "
                "Set dataset.date_order=day_first or month_first."
            )
        order = min(invalid, key=invalid.__getitem__)
    return _stamps(readings[order], where, None)


def _week_start(year: int, week: int, weekday: int) -> date | None:
    """Weeks begin on `weekday` (Monday is 0), and week 1 holds 4 January."""

    def first(year: int) -> date:
        anchor = date(year, 1, 4)
        return anchor - timedelta((anchor.weekday() - weekday) % 7)

    if not (1 < year < 9999 and 1 <= week <= 53):
        return None
    start = first(year) + timedelta(weeks=week - 1)
    return start if start < first(year + 1) else None


def _from_parts(texts: list[str], last_name: str, where: Where) -> pd.DatetimeIndex:
    """Year and week, year and month, or year, month, day and perhaps hour."""
    parts = [
        re.fullmatch(r"(\d{4}) [Ww]?(\d\d?)(?: (\d\d?))?(?: (\d\d?))?", text) for text in texts
    ]
    _require_all(np.array([bool(part) for part in parts]), where, "is not a year and its parts")
    groups = [part.groups() for part in parts if part]
    weekly = (
        re.search("week|wk|woche|kw|semaine|semana", last_name)
        or max(int(g[1]) for g in groups) > 12
    )
    if groups[0][2] is not None or (not weekly and re.search("mon|mes|mois", last_name)):
        return _stamps(
            [f"{y}-{m:0>2}-{d or 1:0>2} {h or 0:0>2}:00" for y, m, d, h in groups], where, None
        )
    if not weekly:
        raise InputError(f"{where(0)} may be a week or a month. Name the column 'week' or 'month'.")
    # ISO and the CDC's MMWR weeks differ in which years have a week 53.
    calendars = [
        pd.DatetimeIndex([_week_start(int(g[0]), int(g[1]), day) for g in groups]) for day in (0, 6)
    ]
    iso, mmwr = (
        (days.isna().sum(), len(np.unique(np.diff(days.dropna().sort_values()))))
        for days in calendars
    )
    days = calendars[int(mmwr < iso)]
    _require_all(days.notna(), where, "is not a week of that year")
    if mmwr < iso:
        notices.warning("The years with a week 53 are the CDC's (MMWR), so weeks begin on Sundays.")
    return days


def within(times: Times, text: str, key: str, is_start: bool) -> np.ndarray:
    """Which times are on or inside a limit. A bare date or month as the end includes all of it."""
    dated = isinstance(times, pd.DatetimeIndex)
    try:
        if isinstance(times, pd.DatetimeIndex):
            if not text[:4].isdigit():
                raise ValueError(text)
            period = pd.Period(pd.Timestamp.fromisoformat(text) if "T" in text else text)
            limit = (period.start_time if is_start else period.end_time).tz_localize(times.tz)
        else:
            limit = float(text)
    except ValueError as error:
        kind = "an ISO date, such as 2020-03-01" if dated else "a number"
        raise InputError(f"{key}={text} must be {kind}, like the data's times.") from error
    return np.asarray(times >= limit if is_start else times <= limit)
