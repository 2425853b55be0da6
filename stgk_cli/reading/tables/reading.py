"""From a file of any supported format to a Table."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from stgk_cli.errors import Ambiguity, InputError, notices, suggest
from stgk_cli.reading.tables.arrays import HDF5, NETCDF, frame_of_array, holds_arrays, numpy_array
from stgk_cli.reading.tables.decoding import decode
from stgk_cli.reading.tables.footers import without_notes
from stgk_cli.reading.tables.foreign import read_as, refuse_foreign
from stgk_cli.reading.tables.hdf5 import read_hdf5
from stgk_cli.reading.tables.netcdf import read_netcdf
from stgk_cli.reading.tables.records import is_json, records_table
from stgk_cli.reading.tables.stata import read_stata
from stgk_cli.reading.tables.table import Table, as_text, from_frame
from stgk_cli.reading.tables.unpacking import read_bytes
from stgk_cli.settings import Settings

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
STATA = re.compile(rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01[\x00\x01]")
HEAD_ROWS = 200
MOST_COLUMNS = 200_000
Row = tuple[int, list[str]]  # with its line


def read_table(path: Path, options: Settings, group: str, content: bytes | None = None) -> Table:
    """`options` may hold `encoding`, `delimiter` and `sheet`; `group` names them in messages."""
    content = read_bytes(path, options.get("sheet"), group) if content is None else content
    refuse_foreign(content, path)
    if content.startswith(b"PAR1"):
        table = _by_arrow(pd.read_parquet, content, path, "Parquet")
    elif content.startswith(b"ARROW1"):
        table = _by_arrow(pd.read_feather, content, path, "Arrow")
    elif STATA.match(content):
        with read_as(path, "Stata"):
            table = _typed_table(read_stata(content, path), path, "Stata")
    elif holds_arrays(content):
        table = _read_arrays(content, path, options.get("sheet"), group)
    elif is_json(content):
        table = records_table(
            decode(content, str(path), options.get("encoding"), group)[0],
            str(path),
            options.get("sheet"),
            group,
        )
    elif content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        table = _read_sheet(content, path, options.get("sheet"), group)
    else:
        text, encoding = decode(content, str(path), options.get("encoding"), group)
        table = _read_text(text, str(path), options.get("delimiter"), group)
        table.facts["encoding"] = encoding
    return without_empty(table)


def _typed_table(frame: pd.DataFrame, path: Path, kind: str) -> Table:
    table = from_frame(frame, str(path))
    table.facts["format"] = kind
    return table


def _by_arrow(read: Callable[..., pd.DataFrame], content: bytes, path: Path, kind: str) -> Table:
    with read_as(path, kind):
        return _typed_table(read(_in_arrows_memory(content)), path, kind)


def _read_arrays(content: bytes, path: Path, asked: str | None, group: str) -> Table:
    """Read NumPy, HDF5 or NetCDF. `asked` chooses among arrays, and `group` owns that option."""
    if not content.startswith((HDF5, *NETCDF)):
        array = numpy_array(content, path, asked, group)
        return _typed_table(frame_of_array(array, path), path, "NumPy")
    frame = read_hdf5(content, path, asked, group) if content.startswith(HDF5) else None
    if frame is not None:
        return _typed_table(frame, path, "HDF5")
    return _typed_table(read_netcdf(content, path, asked, group), path, "NetCDF")


def _read_sheet(content: bytes, path: Path, sheet: str | None, group: str) -> Table:
    options = {"sheet_name": None, "header": None, "dtype": object, "keep_default_na": False}
    with read_as(path, "Excel"):
        sheets = pd.read_excel(io.BytesIO(content), **options)
    if sheet is None:
        # A sheet of one column holds notes, not a table.
        tables = [name for name, frame in sheets.items() if frame.shape[1] > 1] or list(sheets)[:1]
        if len(tables) > 1:
            raise Ambiguity(
                f"{path} has the sheets {', '.join(tables)}. Choose with {group}.sheet.",
                {f"{group}.sheet": tables[0]},
            )
        sheet = tables[0]
    if sheet not in sheets:
        raise InputError(f"{path} has no sheet '{sheet}'. {suggest(sheet, sheets)}")
    cells = enumerate(sheets[sheet].fillna("#ERROR").to_numpy().tolist(), start=1)
    rows = [(line, texts) for line, row in cells if any(texts := list(map(as_text, row)))]
    first, header = _find_header(rows[:HEAD_ROWS], str(path))
    table = _assemble(str(path), rows[first][0], header, rows[first + 1 :], group)
    table.facts["format"] = f"Excel, sheet '{sheet}'"
    return table


def _rows(text: str, delimiter: str, source: str, strict: bool = False) -> Iterator[Row]:
    """Those that hold something."""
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
    """The delimiter that gives the most rows one width; the rarer in text wins a near tie."""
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


def _read_text(text: str, source: str, delimiter: str | None, group: str) -> Table:
    head = text[: match.end()] if (match := re.match(rf"(?:.*\n){{{HEAD_ROWS}}}", text)) else text
    by_name = {name: character for character, name in DELIMITERS.items()}
    delimiter = by_name.get(delimiter or "", delimiter) or _sniff(head, source)
    if len(delimiter) != 1:
        raise InputError(f"{group}.delimiter must be one character, or {', '.join(by_name)}.")
    rows = list(_rows(head, delimiter, source)) or list(
        islice(_rows(text, delimiter, source, True), HEAD_ROWS)
    )
    first, header = _find_header(rows, source)
    table = None
    if delimiter != " " and len(header) > 1 and header[-1]:
        text = without_notes(text, delimiter, len(header), source)
    if delimiter != " " and len(rows) > first + 1:
        table = _read_plain(text, source, delimiter, rows[first][0], header, rows[first + 1][0])
    if table is None:
        body = list(islice(_rows(text, delimiter, source, strict=True), first + 1, None))
        table = _assemble(source, rows[first][0], header, body, group)
    table.delimiter = delimiter
    table.facts["format"] = f"text, {DELIMITERS.get(delimiter, repr(delimiter))}-separated"
    return table


def _in_arrows_memory(content: bytes) -> pa.BufferReader:
    """Arrow's threads let go of their input late. Were it a Python object, that would need the
    interpreter, and abort the process if Python had ended by then."""
    sink = pa.BufferOutputStream()
    sink.write(content)
    return pa.BufferReader(sink.getvalue())


def _read_plain(
    text: str, source: str, delimiter: str, header_line: int, header: list[str], first_line: int
) -> Table | None:
    """Arrow's reader, for a body with one full row on every line. Otherwise None."""
    if f'{delimiter} "' in text:
        return None
    names = list(map(str, range(len(header))))
    try:
        body = pa.csv.read_csv(
            _in_arrows_memory(text.encode()),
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
    """Which row is the header, below any title lines, and its names."""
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


def without_empty(table: Table) -> Table:
    """Without rows that hold nothing, and nameless columns that hold nothing."""

    def filled(column: pd.Series) -> np.ndarray:
        return (column.notna() if column.dtype == float else column.str.strip() != "").to_numpy()

    kept = [k for k, name in enumerate(table.header) if name or filled(table.columns[k]).any()]
    table.header = [table.header[k] for k in kept]
    table.columns = [table.columns[k] for k in kept]
    rows = np.zeros(len(table), dtype=bool)
    for column in table.columns:
        if (rows := rows | filled(column)).all():
            return table
    # In a typed table an empty row is a row of missing values, not a blank line.
    if table.header_line:
        table.columns = [column[rows].reset_index(drop=True) for column in table.columns]
        table.lines = table.lines[rows]
    return table
