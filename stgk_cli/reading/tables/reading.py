"""From a file of any supported format to a Table."""

import io
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.errors import Ambiguity, InputError, suggest
from stgk_cli.reading.tables.arrays import HDF5, NETCDF, frame_of_array, holds_arrays, numpy_array
from stgk_cli.reading.tables.decoding import decode
from stgk_cli.reading.tables.foreign import read_as, refuse_foreign
from stgk_cli.reading.tables.hdf5 import read_hdf5
from stgk_cli.reading.tables.netcdf import read_netcdf
from stgk_cli.reading.tables.records import is_json, records_table
from stgk_cli.reading.tables.stata import read_stata
from stgk_cli.reading.tables.table import Table, as_text, from_frame
from stgk_cli.reading.tables.text import in_arrows_memory, read_text, table_of_rows
from stgk_cli.reading.tables.unpacking import read_bytes
from stgk_cli.settings import Settings

STATA = re.compile(rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01[\x00\x01]")


def read_table(path: Path, options: Settings, group: str, content: bytes | None = None) -> Table:
    """Read a file of any supported format.

    `options` may hold `encoding`, `delimiter` and `sheet`; `group` names them in messages.
    """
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
        table = read_text(text, str(path), options.get("delimiter"), group)
        table.facts["encoding"] = encoding
    return without_empty(table)


def _typed_table(frame: pd.DataFrame, path: Path, kind: str) -> Table:
    table = from_frame(frame, str(path))
    table.facts["format"] = kind
    return table


def _by_arrow(read: Callable[..., pd.DataFrame], content: bytes, path: Path, kind: str) -> Table:
    with read_as(path, kind):
        return _typed_table(read(in_arrows_memory(content)), path, kind)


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
    """Read a workbook's only table, or the sheet that is named."""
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
    table = table_of_rows(rows, str(path), group)
    table.facts["format"] = f"Excel, sheet '{sheet}'"
    return table


def _filled(column: pd.Series) -> np.ndarray:
    return (column.notna() if column.dtype == float else column.str.strip() != "").to_numpy()


def filled_rows(table: Table) -> np.ndarray:
    """Mark the rows that hold something."""
    rows = np.zeros(len(table), dtype=bool)
    for column in table.columns:
        if (rows := rows | _filled(column)).all():
            break
    return rows


def without_empty(table: Table) -> Table:
    """Drop the rows that hold nothing, and the nameless columns that hold nothing."""
    kept = [k for k, name in enumerate(table.header) if name or _filled(table.columns[k]).any()]
    table = table.with_columns(kept)
    # In a typed table an empty row is a row of missing values, not a blank line.
    return table.only(filled_rows(table)) if table.header_line else table
