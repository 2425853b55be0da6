"""Stata's files, whose labels and weeks need more than pandas does with them."""

import io
import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from stgk_cli.errors import notices

WEEKS_IN_A_YEAR = 52


def _even_weeks(weeks: pd.Series, path: Path) -> pd.Series:
    """Date Stata's weeks seven days apart, with the last one on its own first day.

    Stata gives each year 52 weeks, of which the last has 8 or 9 days. Its weeks are even steps,
    and their true first days are not.
    """
    years, week = divmod(int(weeks.max()), WEEKS_IN_A_YEAR)
    last = pd.Timestamp(1960 + years, 1, 1) + pd.Timedelta(weeks=week)
    dates = last + pd.to_timedelta(7 * (weeks - weeks.max()), unit="D")
    first_year, first_week = divmod(int(weeks.min()), WEEKS_IN_A_YEAR)
    if first_year != years:
        notices.warning(
            f"{path}: Stata's years have 52 weeks, which are read as even steps of 7 days. So "
            f"{1960 + years}w{week + 1} is {last:%Y-%m-%d}, and {1960 + first_year}"
            f"w{first_week + 1} is {dates.min():%Y-%m-%d}."
        )
    return dates


def _labelled(codes: pd.Series, labels: Mapping[int, str]) -> pd.Series:
    """Give a column its value labels, unless they only remark on a few of its numbers."""
    names = codes.map(labels)
    known = codes.notna()
    if names[known].notna().all() and names.nunique() == codes.nunique():
        return names
    return codes


def read_stata(content: bytes, path: Path) -> pd.DataFrame:
    """Read a .dta file, with names in place of labelled codes."""
    with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
        stored = reader.read(convert_dates=False, convert_categoricals=False)
        labels = reader.value_labels()
        # pandas offers no other way to a column's format, or to the name of its labels.
        columns = list(zip(stored, reader._fmtlist, reader._lbllist, strict=True))
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    for name, display, label_set in columns:
        if re.match("%-?tw", display) and stored[name].notna().any():
            frame[name] = _even_weeks(stored[name], path)
        elif label_set in labels:
            frame[name] = _labelled(stored[name], labels[label_set])
    return frame
