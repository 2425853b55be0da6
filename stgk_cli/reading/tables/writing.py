"""Writing CSV files whose text no spreadsheet will run, and reading that text back."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import orjson
import pandas as pd

from stgk_cli.runtime.files import replacing

ROWS_AT_ONCE = 100_000
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def make_inert(text: str) -> str:
    """Put an apostrophe before a formula, and before text that looks as if we already had."""
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def restore(text: str) -> str:
    return text[1:] if text.startswith("'") and make_inert(text[1:]) == text else text


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write a table, whose headings may be a user's own names."""
    headings = [make_inert(str(heading)) for heading in table.columns]
    table = table.set_axis(range(len(headings)), axis="columns")
    for column in table.select_dtypes(["object", "str"]):
        texts = (value for value in table[column].unique() if isinstance(value, str))
        changes = {text: make_inert(text) for text in texts if make_inert(text) != text}
        if changes:
            table[column] = table[column].map(changes).fillna(table[column])
    for column in table.select_dtypes("category"):
        table[column] = table[column].cat.rename_categories(make_inert)
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        for first in range(0, max(len(table), 1), ROWS_AT_ONCE):
            rows = table.iloc[first : first + ROWS_AT_ONCE].set_axis(headings, axis="columns")
            file.write(_as_text(rows, header=not first))


def write_parquet(path: Path, table: pd.DataFrame) -> None:
    """Write a table. Only its labels repeat, so only those get a dictionary."""
    labels = [name for name, kind in table.dtypes.items() if kind != "float64"]
    compression = {name: "snappy" if name in labels else "none" for name in table}
    table.to_parquet(
        path, index=False, use_dictionary=labels, compression=compression, write_statistics=False
    )


def _as_text(table: pd.DataFrame, header: bool) -> str:
    """Write rows as CSV. pandas is slow to write floats, so a large table's last columns go through
    orjson.
    """
    write = partial(pd.DataFrame.to_csv, index=False, lineterminator="\n")
    labels = max([2, *(k + 1 for k, kind in enumerate(table.dtypes) if kind != "float64")])
    numbers = np.ascontiguousarray(table.iloc[:, labels:], dtype=float)
    if numbers.size < 20_000 or np.isinf(numbers).any():
        return write(table, header=header)
    starts = write(table.iloc[:, :labels], header=False).split("\n")[:-1]
    if len(starts) != len(table):  # a name holds a line break
        return write(table, header=header)
    ends = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2]
    rows = zip(starts, ends.replace("null", "").split("],["), strict=True)
    return write(table[:0], header=header) + "".join(f"{start},{end}\n" for start, end in rows)


def read_written_csv(path: Path, text_columns: list[str]) -> pd.DataFrame:
    """Read a file from `write_csv`, with its names and numbers exactly as they were."""
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(text_columns, str),
        keep_default_na=False,
        na_values=[""],
        float_precision="round_trip",
    )
    for column in table.columns.intersection(text_columns):
        table[column] = table[column].map({x: restore(x) for x in table[column].dropna().unique()})
    return table
