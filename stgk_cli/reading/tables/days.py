"""Days, weeks, months and quarters in any of the ways that people write them."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from stgk_cli.errors import Ambiguity, InputError
from stgk_cli.reading.tables import periods
from stgk_cli.reading.tables.periods import MONTH, Where, days_of, require_all
from stgk_cli.settings import Settings

WEEK = r"(?:[KCE]?W|wk|week|woche|SE?)[-_. ]*"
WEEKDAY = r"(?:[^\W\d_]+\.?,? )?"
FORMS = {
    "year first": r"\d{4}[-/._] ?\d\d?[-/._] ?\d\d?\.?",
    "compact": r"(?:19|20)\d{6}",
    "year last": rf"{WEEKDAY}\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{{4}}|\d\d)",
    "week": rf"\d{{4}}[-_/, ]*{WEEK}\d\d?(?:-?[1-7])?|{WEEK}\d\d?[-_/,. ]+\d{{4}}",
    "month": r"\d{4}[-_ ]?M\d\d?",
    "week or month": r"\d{4}[-_/ ]\d\d?|\d\d?[-_/]\d{4}",
    "quarter": r"\d{4}[-_ ]?Q[1-4]|Q[1-4][-_/ ]?\d{4}",
    "month name": rf"(?=.*\d{{4}}|(?:\d\d?[-. ]+)?{MONTH}[-' ]+\d\d$){WEEKDAY}"
    rf"(?:[\d ./-]|st|nd|rd|th)*{MONTH}(?:[\d ,./'-]|st|nd|rd|th)*",
}
_FORMS = {name: re.compile(pattern, re.IGNORECASE) for name, pattern in FORMS.items()}


def form_of_day(text: str) -> str | None:
    return next((name for name, pattern in _FORMS.items() if pattern.fullmatch(text)), None)


def _year_first(numbers: list[str]) -> list[str]:
    return sorted(numbers, key=lambda number: len(number) != 4)


def parse_days(texts: list[str], where: Where, options: Settings, name: str) -> pd.DatetimeIndex:
    """Parse distinct days, weeks, months or quarters, which must all be written alike."""
    forms = list(map(form_of_day, texts))
    usual = Counter(filter(None, forms)).most_common(1)
    for position, form in enumerate(forms):
        if form is None or form != usual[0][0]:
            raise InputError(
                f"{where(position)} is not a time like the others. Correct it, or set "
                "dataset.time_column or dataset.date_format."
            )
    digits = [re.findall(r"\d+", text) for text in texts]
    system = options.get("weeks")
    match usual[0][0]:
        case "year last":
            days = _year_last(np.array(digits, dtype=int), where, options.get("date_order"))
        case "month name":
            days = _named(texts, digits, where)
        case "compact":
            days = pd.to_datetime(texts, format="%Y%m%d", errors="coerce")
        case "year first":
            days = days_of(*np.array(digits, dtype=int).T)
        case "week":
            years, weeks, later = np.transpose([_week_parts(*_year_first(x)) for x in digits])
            days = periods.weeks_of(years, weeks, where, system, name) + pd.to_timedelta(later, "D")
        case "week or month":
            years, parts = np.array(list(map(_year_first, digits)), dtype=int).T
            require_all(
                [(parts != (years + 1) % 100).any() or len(parts) < 3],
                where,
                "is a span of two years",
            )
            days = periods.weeks_or_months(years, parts, where, system, name)
        case kind:
            years, parts = np.array(list(map(_year_first, digits)), dtype=int).T
            days = days_of(years, 3 * parts - 2 if kind == "quarter" else parts, 0 * parts + 1)
    require_all(days.notna(), where, "is not a valid date")
    return days


def _week_parts(year: str, week: str, day: str = "") -> tuple[int, int, int]:
    return int(year), int(week[:2]), int(day or week[2:] or 1) - 1


def _named(texts: list[str], digits: list[list[str]], where: Where) -> pd.DatetimeIndex:
    months = [
        periods.month_number(re.findall(rf"(?<![^\W\d_]){MONTH}", x, re.IGNORECASE)[-1])
        for x in texts
    ]
    # A year of two digits comes last.
    parts = [_year_first(x[::-1]) for x in digits]
    if all(len(x) == 1 and len(x[0]) == 2 for x in parts) and len(parts) > 2:
        require_all([np.mean(np.diff(months) != 0) > 0.5], where, "may be a day with no year")
    return days_of([int(x[0]) for x in parts], months, [int([*x, "1"][1]) for x in parts])


def _year_last(numbers: np.ndarray, where: Where, order: str | None) -> pd.DatetimeIndex:
    """Read dates whose year comes last, in the only order of day and month that fits."""
    first, second, years = numbers.T
    readings = {
        "day_first": days_of(years, second, first),
        "month_first": days_of(years, first, second),
    }
    if order is None:
        invalid = {name: days.isna().sum() for name, days in readings.items()}
        if (differing := first != second).any() and not any(invalid.values()):
            raise Ambiguity(
                f"{where(int(differing.argmax()))} and all other dates fit both day/month and "
                "month/day. Set dataset.date_order=day_first or month_first.",
                {"dataset.date_order": "day_first"},
            )
        order = min(invalid, key=invalid.__getitem__)
    return readings[order]
