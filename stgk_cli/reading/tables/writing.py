"""Writing CSV files whose text no spreadsheet will run, and reading that text back."""

import re
from pathlib import Path

import pandas as pd

from stgk_cli.files import replacing

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def make_inert(text: str) -> str:
    """Put an apostrophe before a formula, and before text that looks as if we already had."""
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def restore(text: str) -> str:
    return text[1:] if text.startswith("'") and make_inert(text[1:]) == text else text


def write_csv(path: Path, table: pd.DataFrame) -> None:
    table = table.copy()
    for column in table.select_dtypes(["object", "str"]):
        texts = (value for value in table[column].unique() if isinstance(value, str))
        changes = {text: make_inert(text) for text in texts if make_inert(text) != text}
        if changes:
            table[column] = table[column].map(changes).fillna(table[column])
    with replacing(path) as scratch:
        table.to_csv(scratch, index=False, lineterminator="\n")


def read_written_csv(path: Path, text_columns: list[str]) -> pd.DataFrame:
    """A file from `write_csv`, with its names and numbers exactly as they were."""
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
