"""Columns of directions, in degrees or as compass points."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from stgk_cli.data.angles import COMPASS
from stgk_cli.reading.tables.names import fold
from stgk_cli.reading.tables.numbers import MISSING
from stgk_cli.reading.tables.table import Table

NAMED_SO = re.compile(
    r"dir(ection)?(\b|_)|bearing|heading|azimuth|richtung|(\b|_)(m?wd|drct)(\b|_)"
)


def holds_compass_points(table: Table, column: int) -> bool:
    cells = {cell.upper() for cell in table.sample(column) if cell not in MISSING}
    return bool(cells) and len(cells & set(COMPASS)) > len(cells) / 2


def with_degrees(table: Table, angles: Sequence[str]) -> Table:
    """Give the table with compass points as numbers, in the columns that `angles` names."""
    columns = list(table.columns)
    degrees = {point: repr(value) for point, value in COMPASS.items()}
    named = [k for k in table.named({fold(x) for x in angles}) if holds_compass_points(table, k)]
    for column in named:
        texts = columns[column].str.strip()
        texts = texts.str.upper().map(degrees).fillna(texts.mask(texts.isin(MISSING), ""))
        is_plain = pd.to_numeric(texts[texts != ""], errors="coerce").notna().all()
        columns[column] = pd.to_numeric(texts).astype(float) if is_plain else texts
    return replace(table, columns=columns) if named else table
