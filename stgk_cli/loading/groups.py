"""`dataset.groups`: which nodes each group holds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stgk_cli.errors import InputError, abridge, notices, suggest
from stgk_cli.reading.graphs.positions import columns_by_match
from stgk_cli.reading.panels.candidates import is_code
from stgk_cli.reading.panels.selection import is_selected
from stgk_cli.reading.panels.time_columns import one_column
from stgk_cli.reading.tables.names import bare, respell, unify
from stgk_cli.reading.tables.numbers import NumberFormat
from stgk_cli.reading.tables.table import Table
from stgk_cli.settings import Settings


def _level_columns(table: Table, node: int) -> list[int]:
    """Find the columns of groups: one named so, the only other one, or else each that puts several
    nodes together.
    """
    others = [k for k, name in enumerate(table.header) if name and k != node]
    if found := table.named(["group"]) or others[: len(others) == 1]:
        return found[:1]
    count = len(table.distinct(node)[1])
    numbers = NumberFormat("dataset", None)
    levels = [
        k
        for k in others
        if len(table.distinct(k)[1]) < count
        and (numbers.share_of_numbers(table, k) < 0.5 or is_code(table, k))
    ]
    return levels or [one_column(table, [], "the groups", "a column named group")]


def read_groups(table: Table, nodes: Sequence[str], options: Settings) -> dict[str, list[str]]:
    """Give each group's members among `nodes`. Those that the call did not select are left out."""
    named = table.named(["node"])
    # A file may hold its groups' own values too, so the finest of the matching columns has the
    # nodes.
    matching = [
        k
        for k in range(len(table.header))
        if set(map(bare, table.distinct(k)[1])) & set(map(bare, nodes))
    ]
    node = (
        named
        or sorted(matching, key=lambda k: -len(table.distinct(k)[1]))
        or columns_by_match(table, nodes)
    )[0]
    node_of, names = table.distinct(node)
    members = np.array(respell(names, nodes, table.source), dtype=object)[node_of]
    known = np.isin(members, list(nodes))
    for row in np.flatnonzero(~known):
        if is_selected(members[row], options) and not options["where"]:
            raise InputError(
                f"{table.source}, line {table.lines[row]}: '{members[row]}' is not one of the "
                f"nodes. {suggest(members[row], nodes)}"
            )
    if not known.all():
        notices.warning(
            f"{table.source} lists {abridge(pd.unique(members[~known]))}, not selected, so the "
            "groups are without that."
        )
    groups: dict[str, list[str]] = {}
    levels = _level_columns(table, node)
    for column in levels:
        group_of, texts = table.distinct(column)
        labels = np.array(unify(texts, table.source), dtype=object)[group_of]
        ungrouped = np.flatnonzero(known & (labels == ""))
        if len(ungrouped) and len(levels) == 1:
            row = ungrouped[0]
            raise InputError(
                f"{table.source}, line {table.lines[row]}: '{members[row]}' has no group."
            )
        kept = known & (labels != "")
        for label, rows in pd.Series(members[kept]).groupby(labels[kept]):
            distinct_rows = sorted(set(rows))
            if groups.get(label) == distinct_rows or (len(levels) > 1 and distinct_rows == [label]):
                continue  # a city may be a district and a province too
            taken = len(levels) > 1 and (label in groups or label in set(members))
            groups[f"{label} ({table.header[column]})" if taken else label] = distinct_rows
    return groups
