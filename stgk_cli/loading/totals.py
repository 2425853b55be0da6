"""`dataset.total` and `dataset.groups`: the totals of nodes that are forecast beside them."""

from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.errors import InputError, abridge, notices, suggest
from stgk_cli.reading.graphs.positions import columns_by_match
from stgk_cli.reading.panels.time_columns import one_column
from stgk_cli.reading.tables.names import fold, respell, unify
from stgk_cli.reading.tables.reading import read_table
from stgk_cli.reading.tables.table import Table
from stgk_cli.settings import Record


def without_total(panel: Panel, total: str | None) -> Panel:
    """Leave out the node that is the others' total, since it is forecast as their sum."""
    if total is None:
        return panel
    if not (parts := [node for node in panel.nodes if fold(node) != fold(total)]):
        raise InputError(f"dataset.total={total} is the only node, and leaves none to add up.")
    return panel.on_nodes(parts)


def _groups(table: Table, nodes: tuple[str, ...]) -> dict[str, np.ndarray]:
    node = (table.named(["node"]) or columns_by_match(table, nodes))[0]
    others = [k for k, name in enumerate(table.header) if name and k != node]
    group = one_column(
        table,
        table.named(["group"]) or others[: len(others) == 1],
        "the groups",
        "a column named group",
    )
    (node_of, names), (group_of, groups) = table.distinct(node), table.distinct(group)
    names, groups = respell(names, nodes, table.source), unify(groups, table.source)
    positions = pd.Index(nodes).get_indexer(names)[node_of]
    for row in np.flatnonzero((positions < 0) | (np.array(groups)[group_of] == ""))[:1]:
        name = names[node_of[row]]
        problem = (
            "has no group."
            if positions[row] >= 0
            else f"is not one of the nodes. {suggest(name, nodes)}"
        )
        raise InputError(f"{table.source}, line {table.lines[row]}: '{name}' {problem}")
    members = pd.Series(positions).groupby(np.array(groups, dtype=object)[group_of])
    return {name: np.unique(own) for name, own in members}


def read_totals(panel: Panel, options: Record, table: Table | None) -> dict[str, np.ndarray]:
    """Give the name of the total and of each group, with the positions of its nodes."""
    totals = {} if options["total"] is None else {options["total"]: np.arange(len(panel.nodes))}
    if table is None and options["groups"]:
        table = read_table(Path(options["groups"]).expanduser(), {}, "dataset")
    taken = {fold(name) for name in (*panel.nodes, *totals)}
    for name, members in _groups(table, panel.nodes).items() if table is not None else ():
        if fold(name) in taken:
            raise InputError(
                f"The group '{name}' has the name of a node or of the total. Rename it."
            )
        totals[name] = members
    if totals and (panel.classes or panel.static):
        raise InputError("dataset.total and dataset.groups need numbers over time.")
    summed = np.unique(np.concatenate([np.zeros(0, int), *totals.values()]))
    if unseen := [panel.nodes[k] for k in summed[~panel.observed.any(axis=0)[summed]]]:
        notices.warning(
            f"The totals include a guess for {abridge(unseen)}, with no data, so they have no past "
            "values. To leave a node out, remove it from the data and the graph."
        )
    return {name: np.isin(np.arange(len(panel.nodes)), own) * 1.0 for name, own in totals.items()}
