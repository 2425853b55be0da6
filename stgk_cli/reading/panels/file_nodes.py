"""Stacked files that have no column of nodes, where each file is a node."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stgk_cli.errors import notices
from stgk_cli.reading.panels.layout import NODE_NAMES
from stgk_cli.reading.panels.time_columns import find_time_columns
from stgk_cli.reading.tables.names import fold
from stgk_cli.reading.tables.table import Table
from stgk_cli.settings import Settings

FILE_COLUMN = "file"  # which dataset.node_column may name
MOSTLY = 0.95  # of the rows have a time to themselves, if the files follow each other
FEW_DISTINCT = 0.7  # times for each row, as in a long table


def _words(file: str) -> list[str]:
    """Split a path into words and what stands between them, without its endings."""
    return re.split(r"([\W_]+)", re.sub(r"\.[A-Za-z]\w*?(\.gz|\.zip)?$", "", file))


def names_of_files(files: Sequence[str]) -> list[str]:
    """Name each file by the words that differ. A year among those is no part of a node's name."""
    words = [_words(file) for file in files]
    for end in (0, -1):
        while min(map(len, words)) > 1 and len({x[end] for x in words}) == 1:
            for x in words:
                del x[end]
    names = ["".join(x) for x in words]
    undated = [re.sub(r"[\W_](19|20)\d\d$|^(19|20)\d\d[\W_]", "", name) for name in names]
    return undated if 1 < len(set(undated)) < len(names) else names


def _are_periods(table: Table, time: list[int]) -> bool:
    """Tell whether the files follow each other in time, as a logger's downloads do."""
    return len(table.joined(time)[1]) > MOSTLY * len(table)


def with_file_nodes(table: Table, options: Settings) -> Table:
    """Give stacked files a column of nodes from their names, if they need one."""
    if table.files is None:
        return table
    names = pd.Series(names_of_files(list(table.files.categories)), dtype="str")
    nodes = names.take(table.files.codes).reset_index(drop=True)
    if options["node_column"] is not None:
        is_asked = FILE_COLUMN in np.ravel(options["node_column"])
        return table.with_column(FILE_COLUMN, nodes) if is_asked else table
    if any(len(table.distinct(k)[1]) > 1 for k in table.named(NODE_NAMES - {"id", "code"})):
        return table
    columns = list(range(len(table.header)))
    time = find_time_columns(table, options["time_column"], columns)
    with_nodes = table.with_column("node", nodes)
    if not time or len(with_nodes.joined([*time, len(columns)])[1]) <= FEW_DISTINCT * len(table):
        return table  # times repeat within a file, so it has nodes of its own
    if len(names) > 1 and _are_periods(table, time):
        notices.warning(
            f"The files of {table.source} hardly share a time, so they are read one after another. "
            f"If each is a node, set dataset.node_column={FILE_COLUMN}."
        )
        return table
    others = [k for k in columns if fold(table.header[k]) != "node"]
    return table.with_columns(others).with_column("node", nodes)
