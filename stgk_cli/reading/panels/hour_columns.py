"""Tables with a row for each day and a column for each hour, as air-quality networks write them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from stgk_cli.errors import notices
from stgk_cli.reading.tables.clocks import read_clock
from stgk_cli.reading.tables.table import Table, as_text
from stgk_cli.settings import Settings

HOUR = re.compile(
    r"(?:(?:h|hr|hour|h?ora|stunde)[ _]?(\d\d?)|(\d\d?) ?h|(\d\d?:\d\d))(?::00)?", re.IGNORECASE
)
FEWEST_HOURS = 23


def _clocks(table: Table) -> dict[int, str]:
    """Give the time of day of each column that is named by one, if those span the day."""
    clocks = {}
    for column, heading in enumerate(table.header):
        if found := HOUR.fullmatch(heading):
            clocks[column] = found[3] or f"{found[1] or found[2]}:00"
    seconds = np.array([read_clock(clock)[0] for clock in clocks.values()])
    return clocks if len(set(seconds // 3600)) >= FEWEST_HOURS and (seconds >= 0).all() else {}


def _flags(table: Table, hours: Iterable[int]) -> list[int]:
    """Find the column that follows each hour's with the same number, as V01 follows H01."""
    following = [k + 1 for k in hours if k + 1 < len(table.header)]
    flags = [k for k in following if table.header[k][1:] == table.header[k - 1][1:]]
    return flags if len(flags) == len(list(hours)) else []


def _interleaved(table: Table, columns: Sequence[int]) -> pd.Series:
    cells = [table.columns[k] for k in columns]
    if len({column.dtype for column in cells}) > 1:
        cells = [column.map(as_text).astype("str") for column in cells]
    order = np.arange(len(table) * len(cells)).reshape(len(cells), -1).T.ravel()
    return pd.concat(cells, ignore_index=True).take(order).reset_index(drop=True)


def hours_as_rows(table: Table, options: Settings) -> Table:
    """Give each hour a row of its own, unless the call says which columns are what."""
    clocks = _clocks(table)
    if not clocks or options["time_column"] or options["value_column"]:
        return table
    flags = _flags(table, clocks)
    first, *_, last = (table.header[k] for k in clocks)
    notices.warning(
        f"{table.source}: the columns '{first}' to '{last}' are read as times of day. If they are "
        "nodes, set dataset.time_column."
    )
    kept = [k for k in range(len(table.header)) if k not in clocks and k not in flags]
    rows = table.with_columns(kept).taken(np.repeat(np.arange(len(table)), len(clocks)))
    rows = rows.with_column("hour", pd.Series(list(clocks.values()) * len(table), dtype="str"))
    rows = rows.with_column("value", _interleaved(table, list(clocks)))
    return rows.with_column("flag", _interleaved(table, flags)) if flags else rows
