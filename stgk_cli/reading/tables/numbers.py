"""Numbers in any of the ways that people write them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from stgk_cli.errors import InputError, notices, pasted
from stgk_cli.reading.tables.table import Table

MISSING = (
    "",
    "NA",
    "N/A",
    "n/a",
    "na",
    "NaN",
    "nan",
    "NAN",
    "null",
    "NULL",
    "Null",
    "None",
    "-",
    "#N/A",
    "<NA>",
)
SPACERS = " '’\u00a0\u202f\u2009"
# Statistics offices mark a number as provisional or estimated, and hide those that are small.
FLAG = r"(?:\s+[bcdefnprsuz]{1,3}|\s*(?:[*†‡]+|\[[a-z]\]|\([a-z]\)))"
SUPPRESSED = re.compile(
    rf"(?::{FLAG}?|[<≤]=? ?[0-9.,]*[0-9]|\*+|\.+|…|[–—]|--+|x|\[[a-z]\]"
    r"|suppressed|unreliable|not available)",
    re.IGNORECASE,
)


def _pattern(point: str, thousands: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{SPACERS}][0-9]{{3}})+)"
    return rf"[-+−]?(?:{whole}(?:[{point}][0-9]*)?|[{point}][0-9]+)(?:[eE][-+]?[0-9]+)?"


PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_ANY_NUMBER = re.compile("|".join(PATTERNS.values()))


def is_number(text: str) -> bool:
    return _ANY_NUMBER.fullmatch(text) is not None


@dataclass(frozen=True)
class NumberFormat:
    """How a table's numbers are written, and what marks a missing one."""

    group: str  # whose options settle a doubt: dataset or graph
    decimal: str | None = None  # point or comma
    markers: tuple[str, ...] = ()  # further ones, of a missing value
    small: bool = False  # the numbers stay below 1,000, so any mark is a decimal one

    def share_of_numbers(self, table: Table, column: int) -> float:
        """Give the share of numbers in a sample of a column's filled cells, or 1 if
        there are none.
        """
        if table.columns[column].dtype == float:
            return 1.0
        cells = [cell for cell in set(table.sample(column)) if cell not in MISSING + self.markers]
        numbers = sum(is_number(re.sub(f"{FLAG}$", "", cell)) for cell in cells)
        hidden = sum(
            bool(SUPPRESSED.fullmatch(cell)) for cell in cells if numbers or cell.lower() != "x"
        )
        return numbers / (len(cells) - hidden) if len(cells) > hidden else 1.0

    def read(self, table: Table, columns: Sequence[int]) -> np.ndarray:
        """Read the columns as numbers [rows, columns], with NaN where missing.

        All must follow one convention.
        """
        values = np.empty((len(table), len(columns)))
        written = [k for k, column in enumerate(columns) if table.columns[column].dtype != float]
        for k in set(range(len(columns))) - set(written):
            values[:, k] = table.columns[columns[k]]
        decimal = self.decimal or "point"
        if written:
            numbers, decimal = self._parse(table, [columns[k] for k in written])
            values[:, written] = numbers.reshape(len(written), -1).T
        marked = [marker for marker in self.markers if re.fullmatch(PATTERNS[decimal], marker)]
        if marked:  # -999 also marks -999.0
            values[np.isin(values, _convert(pd.Series(marked, dtype="str"), decimal))] = np.nan
        if np.isinf(values).any():
            row, k = np.argwhere(np.isinf(values))[0]
            if not {"inf", "-inf"} & {marker.lower() for marker in self.markers}:
                raise InputError(f"{table.at(row, columns[k])}, is infinite. {self._cure('inf')}")
            values[np.isinf(values)] = np.nan
        return values

    def _cure(self, text: str) -> str:
        if self.group != "dataset":
            return "Correct it."
        return (
            f"Correct it; or set {pasted('dataset.missing_values', [text])} if it marks a missing "
            "value, or dataset.ignore_columns."
        )

    def _parse(self, table: Table, columns: list[int]) -> tuple[np.ndarray, str]:
        """Parse columns of text, and give their numbers and their decimal mark."""
        cells = pd.concat(
            [table.columns[column] for column in columns], ignore_index=True
        ).str.strip()
        cells = cells.mask(cells.isin(MISSING + self.markers))
        if self.decimal == "point" or (self.decimal is None and table.delimiter != ";"):
            try:
                return _cast(cells), "point"
            except pa.ArrowInvalid:
                pass  # not all are plain numbers: look at each

        def place(misfits: pd.Series) -> tuple[str, str]:
            # The first in the file, where cells run row by row.
            positions = np.flatnonzero(misfits)
            first = positions[np.argmin(positions % len(table))]
            column, row = divmod(first, len(table))
            return table.at(row, columns[column]), cells.iloc[first]

        if self.group == "dataset":
            cells = _unflagged(cells, place)
        names = [self.decimal] if self.decimal else list(PATTERNS)
        misfits = {name: cells.notna() & ~cells.str.fullmatch(PATTERNS[name]) for name in names}
        fitting = [name for name in names if not misfits[name].any()]
        if not fitting:
            where, text = place(min(misfits.values(), key=lambda wrong: wrong.sum()))
            if is_number(text):
                raise InputError(
                    f"{where}: '{text}' does not have the decimal mark of the other numbers. "
                    f"Correct it, or set {self.group}.decimal."
                )
            what = (
                "is infinite" if text.lower().lstrip("+-").startswith("inf") else "is not a number"
            )
            raise InputError(f"{where}: '{text[:40]}' {what}. {self._cure(text[:20])}")
        decimal = fitting[0]
        if len(fitting) > 1 and (doubtful := cells.str.contains("[.,]")).any():
            decimal = self._by_custom(table, *place(doubtful))
        table.facts.setdefault("decimal mark", decimal)
        return _convert(cells, decimal), decimal

    def _by_custom(self, table: Table, where: str, text: str) -> str:
        """Every mark is followed by three digits, so only the file's dialect can tell."""
        if self.small:
            return "comma" if "," in text else "point"
        option = f"{self.group}.decimal"
        decimal = {(",", ","): "point", (";", ","): "comma"}.get(
            (table.delimiter or "", "," if "," in text else ".")
        )
        if decimal is None:
            raise InputError(
                f"{where}: '{text}' may hold a decimal mark or a thousands separator. "
                f"Set {option}=point or {option}=comma."
            )
        number = _convert(pd.Series([text], dtype="str"), decimal)[0]
        notices.warning(
            f"{where}: '{text}' is read as {number:.15g}. If that is wrong, set {option}."
        )
        return decimal


def _unflagged(cells: pd.Series, place: Callable[[pd.Series], tuple[str, str]]) -> pd.Series:
    hidden = cells.str.fullmatch(SUPPRESSED.pattern, case=False)
    flagged = cells.str.contains(f"[0-9]{FLAG}$")
    for found, meaning in [
        (hidden, "are suppressed, and count as missing"),
        (flagged, "have a flag, which is ignored"),
    ]:
        if found.any():
            notices.warning(
                "{}: '{}'. ".format(*place(found)) + f"{found.sum():,} values {meaning}."
            )
    return cells.mask(flagged, cells[flagged].str.replace(f"{FLAG}$", "", regex=True)).mask(hidden)


def _cast(cells: pd.Series) -> np.ndarray:
    return pa.array(cells).cast(pa.float64()).to_numpy(zero_copy_only=False)


def _convert(cells: pd.Series, decimal: str) -> np.ndarray:
    thousands = "," if decimal == "point" else "."
    cells = cells.str.replace(f"^[+]|[{thousands}{SPACERS}]", "", regex=True)
    return _cast(cells.str.replace(",", ".").str.replace("−", "-"))
