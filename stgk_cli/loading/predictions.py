"""`model=file`: a table of predictions, placed on the data's nodes and steps."""

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import Calendar
from stgk_cli.errors import InputError, notices
from stgk_cli.hubs.placing import positions_of
from stgk_cli.models.baselines.predicted import KEYS
from stgk_cli.models.predictives.quantiles import level_of
from stgk_cli.reading.tables.dates import read_times
from stgk_cli.reading.tables.names import fold
from stgk_cli.reading.tables.numbers import NumberFormat
from stgk_cli.reading.tables.table import Table

BOUNDS = {"lower": 0.025, "upper": 0.975}


def holds_predictions(table: Table) -> bool:
    """Tell a plain table of predictions from a hub's."""
    return not table.named(["output_type"])


def _numbers(table: Table, column: int) -> np.ndarray:
    return NumberFormat("model", None).read(table, [column])[:, 0]


def _keys(table: Table, panel: Panel, forecasts: bool) -> pd.DataFrame:
    """Give each row's node, step, steps ahead and window. The first two are NaN where the data has
    no such."""
    why = "model=file takes node, time and prediction, or a hub's layout"
    node_of, names = table.distinct(table.find("node", why))
    keys = {}
    keys["node"] = positions_of(pd.Series(names), panel.nodes, table.source).to_numpy(float)[
        node_of
    ]
    time_of, times = read_times(table, [table.find("time", why)])
    if isinstance(times, pd.DatetimeIndex) != isinstance(panel.timeline, Calendar):
        raise InputError(
            f"{table.source} must give its times as the data does, such as "
            f"{panel.timeline.labels(panel.steps[-1:])[0]}."
        )
    keys["step"] = panel.timeline.steps_of(times, panel.steps).round(6)[time_of] + 0.0
    for key, column in {"ahead": "horizon", "window": "window"}.items():
        found = table.named([column]) if forecasts == (key == "ahead") else []
        keys[key] = _numbers(table, found[0]) if found else np.full(len(table), -1.0)
        for row in np.flatnonzero(~(keys[key] >= forecasts) | (keys[key] % 1 > 0))[: len(found)]:
            raise InputError(
                f"{table.at(row, found[0])}, must be a whole number from {int(forecasts)}."
            )
    return pd.DataFrame(keys)


def _values(table: Table) -> pd.DataFrame:
    """Give the predictions, and a column for each level that has any value."""
    values: dict[str | float, np.ndarray] = {}
    for column, name in enumerate(table.header):
        if level := level_of(name) or BOUNDS.get(fold(name)):
            values[level] = _numbers(table, column)
    values = {level: values[level] for level in sorted(values) if not np.isnan(values[level]).all()}
    centre = _numbers(table, table.find("prediction", "model=file needs it"))
    found = pd.DataFrame({"prediction": centre} | values)
    given = found[~np.isnan(centre)]
    for row in given.index[~np.isfinite(given).all(axis=1)][:1]:
        raise InputError(
            f"{table.source}, line {table.lines[row]}, lacks a bound or quantile that other "
            "lines have."
        )
    for row in given.index[(np.diff(given.to_numpy()[:, 1:], axis=1) < 0).any(axis=1)][:1]:
        raise InputError(
            f"{table.source}, line {table.lines[row]}, has crossed bounds or quantiles. Sort them."
        )
    return given


def place_predictions(table: Table, panel: Panel, horizon: int) -> pd.DataFrame:
    """Index a table's predictions by cell. `horizon` is 0 unless they are forecasts."""
    if horizon > 1 and not table.named(["horizon"]):
        notices.warning(
            f"{table.source} has no column horizon, so each prediction is scored at every lead."
        )
    values = _values(table)
    keys = _keys(table, panel, bool(horizon)).loc[values.index].dropna()
    rows = pd.concat([keys, values.loc[keys.index]], axis=1).drop_duplicates()
    if rows.empty:
        raise InputError(
            f"{table.source} has no prediction for any of the data's nodes, such as "
            f"'{panel.nodes[0]}'."
        )
    for row in rows.index[rows.duplicated(KEYS)][:1]:
        raise InputError(
            f"{table.source}, line {table.lines[row]}, is a second prediction of one cell. Tell "
            f"them apart with a column {'horizon' if horizon else 'window'}."
        )
    return rows.astype(dict.fromkeys(["node", "ahead", "window"], int)).set_index(KEYS)
