"""Columns that each hold a part of the time: what they are called, and the time of day in them."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stgk_cli.reading.tables.names import plain

PARTS = {
    "year": r"(mmwr|iso|epi|melde|calendar)?(year|yr|yy|yyyy|jahr|a[nñ]o|ann[ée]e)",
    "quarter": r"quarter|qtr|quartal|trimestre",
    "month": r"month(num|number|code)?|mo|mon|mm|(melde)?monat|mes|mois",
    "week": r"(mmwr|iso|epi|melde|calendar|kalender)?(week|wk|woche)(ofyear|no|num|number)?"
    r"|[kc]w|semaine|semana",
    "day of the year": r"doy|dayof(the)?year|y(ear)?day|jday|jul(ian)?day|julian|ordinalday",
    "day": r"day(ofmonth)?|dy|dd|tag|d[ií]a|jour",
    "hour": r"hour|hr|hh|stunde|h?ora|heure",
    "clock": r"time|hh?mm|hrmn|h(ou)?rmin(ute)?|timeofday|(uhr)?zeit|klo|tijd|orario",
    "minute": r"minutes?|minuto",
    "second": r"seconds?",
}
# These mean other things elsewhere, such as a month or a minimum.
AFTER = {"hour": ("mm|mn|mi|min", "minute"), "minute": ("ss|sec", "second")}
OF_THE_DAY = ("hour", "clock", "minute", "second")
DOTTED = re.compile(r"([01]?\d|2[0-4])\.([0-5]\d)\.([0-5]\d)")


def part_of(heading: str) -> str | None:
    """Tell which part of the time a column of that name holds."""
    name = plain(heading)
    return next((part for part, names in PARTS.items() if re.fullmatch(names, name)), None)


def parts_of(headings: Sequence[str]) -> list[str | None]:
    """Do as `part_of` for columns in their order, in which `mm` after the hour is the minute."""
    parts: list[str | None] = []
    for heading in headings:
        names, part = AFTER.get(str(parts[-1:] and parts[-1]), ("", None))
        parts.append(part if part and re.fullmatch(names, plain(heading)) else part_of(heading))
    return parts


def are_dotted_clocks(texts: Sequence[str]) -> bool:
    """Tell 18.00.00 from a date, by a 0 where a date has its day or its month."""
    found = [DOTTED.fullmatch(text) for text in texts]
    return all(found) and any(x and 0 in (int(x[1]), int(x[2])) for x in found)


def _from_numbers(numbers: np.ndarray) -> np.ndarray:
    """Give the seconds of hours, of hours with a fraction, of 18.30, of 1830 or of 183000."""
    if numbers.max() > 2400:
        return numbers // 10_000 * 3600 + numbers // 100 % 100 * 60 + numbers % 100
    if numbers.max() > 24:
        return numbers // 100 * 3600 + numbers % 100 * 60
    hundredths = np.round(numbers % 1 * 100, 6)
    if hundredths.max() < 60 and not (hundredths % 1).any() and (hundredths % 25).any():
        return numbers // 1 * 3600 + hundredths * 60
    return np.round(numbers * 60) * 60


def as_clocks(columns: Sequence[Sequence[str]]) -> list[str]:
    """Write times of day with colons, from a column of them, or of hours, minutes and seconds.

    What cannot be read is left as it is, for the parser of times to refuse by its line.
    """
    written = [" ".join(cells) for cells in zip(*columns, strict=True)]
    first, *finer = (
        pd.to_numeric(pd.Series(column).str.replace(",", "."), errors="coerce").to_numpy(float)
        for column in columns
    )
    if np.isnan([first, *finer]).any():
        return [DOTTED.sub(r"\1:\2:\3", text) for text in written]
    seconds = _from_numbers(first) if not finer else 3600 * first
    for numbers, unit in zip(finer, (60, 1), strict=False):
        seconds = seconds + unit * numbers
    return [f"{x // 3600:.0f}:{x // 60 % 60:02.0f}:{x % 60:06.3f}" for x in seconds]
