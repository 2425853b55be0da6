"""Delimited text as a table: its delimiter, its header, and its rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import dropwhile, islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from stgk_cli.errors import InputError, notices
from stgk_cli.reading.tables.footers import without_notes
from stgk_cli.reading.tables.table import Table
from stgk_cli.reading.tables.units import Row, lines_about_columns, names_then_units, units_in

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
HEAD_ROWS = 200
MOST_COLUMNS = 200_000
LOGGER_TITLES = ("TOA5", "TOACI1")  # Campbell's files begin with a line about the device


def _rows(text: str, delimiter: str, source: str, strict: bool = False) -> Iterator[Row]:
    """Give the rows that hold something, each with its line."""
    lines: Any = io.StringIO(text)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if strict and reader.line_num > line and row[-1].endswith("\n") and text.count('"') % 2:
                raise csv.Error("a quote is never closed")
            if any(cell.strip() for cell in row):
                yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{source}, line {line}: {error}. Check the quotes there.") from error


def _sniff(head: str, source: str) -> str:
    """Find the delimiter that gives the most rows one width. The rarer in text wins a near tie."""
    head = (
        re.sub(r"(?m)^#( .*)?\n", "", head) or head
    )  # comments have spaces, whatever the table has
    agreeing = {}
    for delimiter in DELIMITERS:
        lengths = [len(row) for _, row in islice(_rows(head, delimiter, source), HEAD_ROWS)]
        if delimiter != " " and len(lengths) > 3 and lengths[0] == lengths[1] == lengths[2] > 1:
            lengths = list(dropwhile(lambda length: length == 1, reversed(lengths)))  # a footer
        widths = Counter(lengths)
        total = widths.total()
        widths.pop(1, None)
        agreeing[delimiter] = max(widths.values(), default=0) / max(total, 1)
    spaced = agreeing.pop(" ")
    best = max(agreeing.values())
    if best < 0.3:
        if spaced > best:
            return " "
        return max(agreeing, key=agreeing.__getitem__) if best else ","
    return next(delimiter for delimiter, share in agreeing.items() if share >= 0.8 * best)


def read_text(text: str, source: str, delimiter: str | None, group: str) -> Table:
    """Read a table from text, whose delimiter is found unless it is given."""
    first_rows = re.match(rf"(?:.*\n){{{HEAD_ROWS}}}", text)
    head = first_rows.group() if first_rows else text
    by_name = {name: character for character, name in DELIMITERS.items()}
    delimiter = by_name.get(delimiter or "", delimiter) or _sniff(head, source)
    if len(delimiter) != 1:
        raise InputError(f"{group}.delimiter must be one character, or {', '.join(by_name)}.")
    rows = list(_rows(head, delimiter, source)) or list(
        islice(_rows(text, delimiter, source, True), HEAD_ROWS)
    )
    first, header = _find_header(rows, source)
    about = _about_columns(rows[first + 1 :], header, group)
    start = first + 1 + len(about)
    table = None
    if delimiter != " " and len(header) > 1 and header[-1]:
        text = without_notes(text, delimiter, len(header), source)
    if delimiter != " " and len(rows) > start:
        table = read_plain(text, source, delimiter, rows[first][0], header, rows[start][0])
    if table is None:
        body = list(islice(_rows(text, delimiter, source, strict=True), start, None))
        table = _assemble(source, rows[first][0], header, body, group)
    table.units = units_in(about, header, source)
    table.delimiter = delimiter
    table.facts["format"] = f"text, {DELIMITERS.get(delimiter, repr(delimiter))}-separated"
    return table


def _about_columns(rows: list[Row], header: list[str], group: str) -> list[Row]:
    """Give the lines of units or types under a header. A graph's rows may be all words."""
    return lines_about_columns(rows, len(header)) if group == "dataset" else []


def table_of_rows(rows: list[Row], source: str, group: str) -> Table:
    """Make a table of rows that are split into cells already, as a sheet's are."""
    first, header = _find_header(rows[:HEAD_ROWS], source)
    about = _about_columns(rows[first + 1 : HEAD_ROWS], header, group)
    table = _assemble(source, rows[first][0], header, rows[first + 1 + len(about) :], group)
    table.units = units_in(about, header, source)
    return table


def in_arrows_memory(content: bytes) -> pa.BufferReader:
    """Copy bytes into Arrow's own memory.

    Arrow's threads let go of their input late. Were it a Python object, that would need the
    interpreter, and abort the process if Python had ended by then.
    """
    sink = pa.BufferOutputStream()
    sink.write(content)
    return pa.BufferReader(sink.getvalue())


def read_plain(
    text: str, source: str, delimiter: str, header_line: int, header: list[str], first_line: int
) -> Table | None:
    """Read by Arrow, which is quick, if the body has one full row on every line."""
    if f'{delimiter} "' in text:
        return None
    names = list(map(str, range(len(header))))
    try:
        body = pa.csv.read_csv(
            in_arrows_memory(text.encode()),
            pa.csv.ReadOptions(skip_rows=first_line - 1, column_names=names, block_size=1 << 24),
            pa.csv.ParseOptions(delimiter=delimiter),
            pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    blank_end = len(text[-1000:]) - len(text[-1000:].rstrip("\n"))
    if len(body) != text.count("\n") + 1 - blank_end - (first_line - 1):
        return None
    columns = [pd.Series(column, dtype="str") for column in body.columns]
    return Table(source, header, columns, first_line + np.arange(len(body)), header_line)


def _find_header(rows: list[Row], source: str) -> tuple[int, list[str]]:
    """Find which row is the header, below any title lines, and give its names."""
    if not rows:
        raise InputError(f"{source} is empty.")
    full = [row for _, row in rows if sum(bool(cell.strip()) for cell in row) > 1]
    full = full if len(full) > 2 else [row for _, row in rows]  # a footer may be the longer part
    body = full[len(full) // 2 :]
    width = Counter(map(len, body)).most_common(1)[0][0]
    if width > MOST_COLUMNS:
        raise InputError(f"{source} has more than {MOST_COLUMNS:,} columns. Use the long layout.")
    used = sorted({k for row in body for k, cell in enumerate(row[:width]) if cell.strip()})

    def is_title(row: list[str], following: list[str]) -> bool:
        if row[0] in LOGGER_TITLES:
            return True
        if len(row) == width and names_then_units(row, following):
            return False
        filled = [k for k, cell in enumerate(row) if cell.strip()]
        if len(row) < width and not (len(row) == width - 1 and len(filled) == len(row)):
            return len(filled) < len(used)
        if len(row) != width or row[0].startswith("#"):
            # R's header is one field short too, but what follows it is data.
            is_header = len(following) == width and not any(
                re.match(r"\s*[-+]?\d", x) for x in following
            )
            return (
                is_header or row[0].startswith(("# ", "sep=")) or (len(row) == 1 and " " in row[0])
            )
        return len(filled) * 2 <= len(used) and filled != used[1:]

    first = 0
    while first + 1 < len(rows) and is_title(rows[first][1], rows[first + 1][1]):
        first += 1
    if first:
        notices.warning(
            f"{source}: the header is line {rows[first][0]}; the lines above are skipped."
        )
    header = [cell.strip() for cell in rows[first][1]]
    if len(header) == width - 1 and width - 1 in used:
        header.insert(0, "")
    return first, header + [""] * (width - len(header))


def _assemble(
    source: str, header_line: int, header: list[str], rows: list[Row], group: str
) -> Table:
    """Make a table of the rows, and refuse any whose width is not the header's."""
    width = len(header)
    named = max((k + 1 for k, name in enumerate(header) if name), default=width)
    comments = [line for line, row in rows if row[0].startswith("# ") or row == ["#"]]
    if comments:
        notices.warning(
            f"{source}: {len(comments)} comment lines are skipped, from line {comments[0]}."
        )
        rows = [(line, row) for line, row in rows if not (row[0].startswith("# ") or row == ["#"])]
    for line, row in rows:
        if len(row) < named or any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"{source}, line {line}, has {len(row)} fields where the header has {named}: "
                f"'{','.join(row)[:40]}'. Mend or remove that line, or set {group}.delimiter."
            )
    cells = (
        list(zip(*((row + [""] * width)[:width] for _, row in rows), strict=True)) or [()] * width
    )
    columns = [pd.Series(column, dtype="str") for column in cells]
    return Table(source, header, columns, np.array([line for line, _ in rows], int), header_line)
