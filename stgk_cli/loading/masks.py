"""`backtest.mask`: a table that names the cells to hide."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.config.call import Call
from stgk_cli.config.schema import DatasetConfig
from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import Calendar
from stgk_cli.errors import InputError, noticed, suggest
from stgk_cli.plugins.code import Code
from stgk_cli.reading.panels.user_table import read_panel
from stgk_cli.reading.tables.dates import read_times
from stgk_cli.reading.tables.names import respell
from stgk_cli.reading.tables.numbers import NumberFormat
from stgk_cli.reading.tables.reading import read_table
from stgk_cli.reading.tables.table import Table, from_frame


def rows_of_times(panel: Panel, times: pd.Index) -> np.ndarray:
    """Give each time's row in the panel, or −1 if it has none."""
    if isinstance(times, pd.DatetimeIndex) != isinstance(panel.timeline, Calendar):
        return np.full(len(times), -1)
    steps = panel.timeline.steps_of(
        times if isinstance(times, pd.DatetimeIndex) else np.asarray(times), panel.steps
    )
    return pd.Index(panel.steps.round(6)).get_indexer(np.round(steps, 6))


def _cells(table: Table, call: Call) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """Give the times, nodes and marks of the cells that the table hides."""
    if table.named(["node"]) and table.named(["time"]):
        time_of, times = read_times(table, table.named(["time"]))
        node_of, nodes = table.distinct(table.named(["node"])[0])
        scored = (
            NumberFormat("dataset", None).read(table, table.named(["scored"]))[:, 0]
            if table.named(["scored"])
            else np.ones(len(table))
        )
        return (
            pd.Index(times)[time_of],
            np.array(nodes, object)[node_of],
            1 + _binary(scored, table),
        )
    options = asdict(DatasetConfig(calendar="all")) | {
        key: call["dataset"][key] for key in ("date_order", "weeks")
    }
    with noticed(shown=False):
        wide = read_panel(
            table, options | {"transform": "none", "target": None, "locations": []}
        ).panel
    cells = wide.cells(_binary(np.nan_to_num(wide.values), table) == 1)
    return (
        wide.timeline.times(cells.steps),
        np.array(wide.nodes, object)[cells.nodes],
        np.full(len(cells), 2),
    )


def _binary(values: np.ndarray, table: Table) -> np.ndarray:
    if not np.isin(values, (0, 1)).all():
        raise InputError(
            f"The mask {table.source} must have the columns node and time, or a column per node, "
            "and hold only 0 and 1."
        )
    return values.astype(int)


def read_mask(call: Call, panel: Panel) -> tuple[np.ndarray, str]:
    """Give the mask [T, N], with 1 for a hidden cell and 2 for one that is scored too, and how the
    config names it.
    """
    name = str(call["backtest.mask"])
    declared = call.option("dataset").traits.get("masks", {})  # a function, and any arguments
    built_in = {key: [x] if isinstance(x, str) else x for key, x in declared.items()}
    if "backtest.mask" in call.frames:
        table = from_frame(call.frames["backtest.mask"], "the mask")
        name = "a DataFrame"
    elif name in built_in:
        table = None
    else:
        table = read_table(Path(name).expanduser(), {}, "dataset")
        name = str(Path(name).expanduser().resolve())
    if table is None:
        target, *arguments = built_in[name]
        times, nodes, marks = Code(target).loaded(*arguments)
    else:
        times, nodes, marks = _cells(table, call)
    codes, distinct = pd.factorize(nodes)
    columns = pd.Index(panel.nodes).get_indexer(respell(list(distinct), panel.nodes, name))[codes]
    rows = rows_of_times(panel, times)
    mask = np.zeros(panel.values.shape, np.int8)
    inside = (rows >= 0) & (columns >= 0)
    # A mask may cover more than the part of the data that was chosen.
    if (columns < 0).any() and not (call["dataset.select"] or call["dataset.exclude"]):
        node = nodes[columns.argmin()]
        raise InputError(
            f"The mask names '{node}', which is not a node. {suggest(node, panel.nodes)}"
        )
    if (rows < 0).any() and not (call["dataset.start"] or call["dataset.end"]):
        raise InputError(
            f"The mask names the time {times[rows.argmin()]}, which the data does not have."
        )
    mask[rows[inside], columns[inside]] = marks[inside]
    if not (panel.observed & (mask == 2)).any():
        raise InputError("The mask scores no cell that has a value.")
    return mask, name
