"""Times from their parts: years of two digits, months by name, and ISO or MMWR weeks."""

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from stgk_cli.errors import InputError, notices

Where = Callable[[int], str]  # the place of the text at that position
Wholes = Sequence[int] | np.ndarray

# How their names begin in English, German, French and Spanish.
MONTHS = (
    *("jan|jän|ene", "feb|f[ée]v", "m[aä]r|mrz", "a[pvb]r", "ma[yi]", "jun|juin"),
    *("jul|juil", "aug|ao[uû]|ago", "sep", "o[ck]t", "nov", "d[eéi][cz]"),
)
MONTH = rf"(?:{'|'.join(MONTHS)})[^\W\d_]*\.?"
WEEKLY = re.compile("week|wk|woche|kw|semaine|semana|settimana|mmwr", re.IGNORECASE)
MONTHLY = re.compile("^mo$|mon|mes|mois|mm$", re.IGNORECASE)
OF_THE_CDC = re.compile(r"mmwr|epi\W?_?(week|wk|year)", re.IGNORECASE)
LATEST_SHORT_YEAR = 2040


def require_all(valid: Sequence[bool] | np.ndarray, where: Where, problem: str) -> None:
    if not np.all(valid):
        raise InputError(
            f"{where(int(np.argmin(valid)))} {problem}. Correct it, or set dataset.date_format."
        )


def month_number(name: str) -> int:
    return next((k + 1 for k, x in enumerate(MONTHS) if re.match(x, name, re.IGNORECASE)), 0)


def full_years(years: Wholes) -> np.ndarray:
    """Complete years of two digits.

    Years of two digits are one stretch, which begins after their widest gap.
    """
    years = np.asarray(years)
    if not len(short := np.unique(years[years < 100])):
        return years
    last = short[np.argmax(np.diff(short, append=short[0] + 100))]
    end = 2000 + last - 100 * (2000 + last > LATEST_SHORT_YEAR)
    full = np.where(years < 100, end - (last - years) % 100, years)
    if full.min() < 1969:
        notices.warning(f"Years of two digits are read as {full.min()} to {full.max()}.")
    return full


def days_of(years: Wholes, months: Wholes, days: Wholes) -> pd.DatetimeIndex:
    """Give the dates, with NaT for one that does not exist."""
    texts = [
        f"{y:04}-{m:02}-{d:02}" for y, m, d in zip(full_years(years), months, days, strict=True)
    ]
    return pd.to_datetime(texts, format="%Y-%m-%d", errors="coerce")


def _week_start(year: int, week: int, weekday: int) -> date | None:
    """Give a week's first day.

    Weeks begin on `weekday` (Monday is 0), and week 1 holds 4 January.
    """

    def first(year: int) -> date:
        anchor = date(year, 1, 4)
        return anchor - timedelta((anchor.weekday() - weekday) % 7)

    if not (1 < year < 9999 and 1 <= week <= 53):
        return None
    start = first(year) + timedelta(weeks=week - 1)
    return start if start < first(year + 1) else None


def weeks_of(
    years: Sequence[int], weeks: Sequence[int], where: Where, system: str | None, name: str
) -> pd.DatetimeIndex:
    """Give each week's first day. The two systems differ in which years have a week 53."""
    pairs = list(zip(full_years(years).tolist(), map(int, weeks), strict=True))
    iso, mmwr = (pd.DatetimeIndex([_week_start(*x, day) for x in pairs]) for day in (0, 6))
    if system is None and (OF_THE_CDC.search(name) or mmwr.isna().sum() < iso.isna().sum()):
        system = "mmwr"
        notices.warning("The weeks are read as the CDC's (MMWR), from Sundays. See dataset.weeks.")
    days = mmwr if system == "mmwr" else iso
    for position in np.flatnonzero(days.isna())[:1]:
        raise InputError(
            f"{where(position)} is not {'an MMWR' if system == 'mmwr' else 'an ISO'} week of that "
            "year. Correct it, or set dataset.weeks."
        )
    if system is None and not mmwr.hasnans and np.ptp(mmwr.to_numpy()) < np.ptp(iso.to_numpy()):
        notices.warning(
            "As ISO weeks, these lack a week 53. For the CDC's, set dataset.weeks=mmwr."
        )
    return days


def weeks_or_months(
    years: Sequence[int], parts: Sequence[int], where: Where, system: str | None, name: str
) -> pd.DatetimeIndex:
    """Give the first days of numbered weeks or months.

    A number within a year is a week if the column's `name` or its size says so.
    """
    monthly = MONTHLY.search(name) and not WEEKLY.search(name)
    if not monthly and (system or WEEKLY.search(name) or len({x for x in parts if x > 12}) > 1):
        return weeks_of(years, parts, where, system, name)
    days = days_of(years, parts, [1] * len(parts))
    require_all(days.notna(), where, "is not a valid month")
    return days
