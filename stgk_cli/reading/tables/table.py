"""A table whose cells are still as they were written, and which knows where each came from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.errors import InputError, suggest
from stgk_cli.reading.tables.names import fold


@dataclass
class Table:
    """A file's cells by column, with the line that each row came from."""

    source: str  # the file, for messages
    header: list[str]
    columns: list[pd.Series]  # text, "" where empty; or floats, if the format stores numbers
    lines: np.ndarray  # each row's line in the file
    header_line: int = 1
    delimiter: str | None = None  # None if the format is not text
    facts: dict[str, str] = field(default_factory=dict)  # how it was read
    units: dict[str, str] = field(default_factory=dict)  # by heading, if the file gives them
    files: pd.Categorical | None = None  # each row's, if several were stacked
    _distinct: dict[int, Any] = field(default_factory=dict, init=False, repr=False)
    _samples: dict[int, list[str]] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    def line_of(self, row: int) -> str:
        """Say where a row is, by its file and its line."""
        return f"{self.source if self.files is None else self.files[row]}, line {self.lines[row]}"

    def at(self, row: int, column: int) -> str:
        return f"{self.line_of(row)}, column '{self.header[column]}'"

    def find(self, name: str, option: str) -> int:
        """Find the column that the user named in `option`."""
        for same in (lambda x: x == name, lambda x: fold(x) == fold(name)):
            if found := [index for index, heading in enumerate(self.header) if same(heading)]:
                if len(found) > 1:
                    raise InputError(f"{self.source} has two columns '{name}'. Rename one.")
                return found[0]
        hint = suggest(name, self.header)
        raise InputError(f"{self.source} has no column '{name}' ({option}). {hint}")

    def named(self, names: Sequence[str] | set[str]) -> list[int]:
        return [index for index, heading in enumerate(self.header) if fold(heading) in names]

    def distinct(self, column: int) -> tuple[np.ndarray, list[str]]:
        """Give each row's position among the column's distinct texts, and those texts."""
        if column not in self._distinct:
            codes, values = pd.factorize(self.columns[column], use_na_sentinel=False)
            self._distinct[column] = codes, [as_text(value).strip() for value in values.tolist()]
        return self._distinct[column]

    def joined(self, columns: Sequence[int]) -> tuple[np.ndarray, list[tuple[str, ...]]]:
        """Do as `distinct` for several columns together."""
        codes = np.zeros(len(self), dtype=int)
        rows: list[Any] = [()]
        for column_codes, texts in map(self.distinct, columns):
            codes, pairs = pd.factorize(codes * len(texts) + column_codes)
            rows = [
                (*rows[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs.tolist()
            ]
        return codes, rows

    def rows_where(self, column: int, test: Callable[[str], Any]) -> np.ndarray:
        codes, texts = self.distinct(column)
        return np.array([bool(test(text)) for text in texts], dtype=bool)[codes]

    def sample(self, column: int) -> list[str]:
        """Give up to a thousand filled cells from all over the column."""
        if column not in self._samples:
            cells = self.columns[column].array
            spread = cells[:: max(1, len(cells) // 1000)].to_numpy(object)
            self._samples[column] = list(filter(None, (as_text(cell).strip() for cell in spread)))
        return self._samples[column]

    def only(self, rows: np.ndarray) -> "Table":
        """Keep the rows that are marked."""
        return self if rows.all() else self.taken(np.flatnonzero(rows))

    def taken(self, rows: np.ndarray) -> "Table":
        """Give the rows at those positions."""
        columns = [column.take(rows).reset_index(drop=True) for column in self.columns]
        files = None if self.files is None else self.files[rows]
        return replace(self, columns=columns, lines=self.lines[rows], files=files)

    def with_columns(self, kept: Sequence[int]) -> "Table":
        header = [self.header[k] for k in kept]
        return replace(self, header=header, columns=[self.columns[k] for k in kept])

    def with_column(self, heading: str, cells: pd.Series) -> "Table":
        return replace(self, header=[*self.header, heading], columns=[*self.columns, cells])

    def with_cells(self, changed: Mapping[int, pd.Series]) -> "Table":
        """Give a table with other cells in some columns."""
        return replace(self, columns=[changed.get(k, x) for k, x in enumerate(self.columns)])

    def with_header_as_row(self) -> "Table":
        """Give the table of a file that turns out to have no header.

        Its columns are numbered from 0.
        """
        columns = [
            pd.Series([heading, *map(as_text, column)], dtype="str")
            for heading, column in zip(self.header, self.columns, strict=True)
        ]
        lines = np.append(self.header_line, self.lines)
        return replace(
            self, header=list(map(str, range(len(columns)))), columns=columns, lines=lines
        )


def as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if pd.isna(cell):
        return ""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(float(cell))
    return cell.isoformat() if hasattr(cell, "isoformat") else str(cell)


def from_frame(frame: pd.DataFrame, source: str) -> Table:
    """Make a table of a DataFrame.

    An index counts as a column if it has a name or holds more than row numbers.
    """
    index = frame.index
    parts = [(name, frame.iloc[:, k]) for k, name in enumerate(frame.columns)]
    if any(index.names) or not pd.api.types.is_integer_dtype(index):
        levels = [index.get_level_values(k).to_series() for k in range(index.nlevels)]
        parts = [*zip(index.names, levels, strict=True), *parts]
    columns = []
    for _, cells in parts:
        exact = pd.api.types.is_integer_dtype(cells) and not (cells.abs() > 2**53).any()
        if exact or pd.api.types.is_float_dtype(cells):
            columns.append(pd.Series(cells.to_numpy(float, na_value=np.nan)))
        else:
            codes, values = pd.factorize(cells, use_na_sentinel=False)
            texts = pd.Series([as_text(value) for value in values], dtype="str")
            columns.append(texts.take(codes).reset_index(drop=True))
    header = [as_text(name).strip() for name, _ in parts]
    return Table(source, header, columns, np.arange(len(frame)) + 1, header_line=0)
