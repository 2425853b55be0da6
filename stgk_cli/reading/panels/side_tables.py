"""Exposures and covariates, from a table that goes by time, by node or by both."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.data.side import SideData
from stgk_cli.errors import InputError, notices
from stgk_cli.reading.graphs.positions import columns_by_match
from stgk_cli.reading.panels.keyed import Keyed
from stgk_cli.reading.panels.time_columns import one_column
from stgk_cli.reading.tables.names import fold, respell
from stgk_cli.reading.tables.numbers import MISSING, NumberFormat, is_number
from stgk_cli.reading.tables.table import Table
from stgk_cli.settings import Settings

EXPOSURE_NAMES = ("population", "pop", "exposure")
MOST_CATEGORIES = 30
EVENTS = re.compile(
    "holiday|feiertag|f[eé]ri|festiv|fiesta|feestdag|event|closure|strike", re.IGNORECASE
)
NO_EVENT = {"", "none", "no", "false", "0", "-", "na", "n/a", "nan", "null"}


def read_exposure(table: Table, own: Keyed | None, panel: Panel, options: Settings) -> SideData:
    """Read each node's population or other exposure, which must be above 0."""
    given = options["exposure_column"]
    found = (
        [table.find(given, "dataset.exposure_column")] if given else table.named(EXPOSURE_NAMES)[:1]
    )
    keyed = Keyed.of(table, found, panel, options, own.table if own else None)
    table = keyed.table
    found = found or [k for k in keyed.free if keyed.numbers.share_of_numbers(table, k) >= 0.5]
    column = one_column(table, found, "the population", "dataset.exposure_column")
    values = pd.DataFrame(keyed.numbers.read(table, [column]), columns=[table.header[column]])
    exposure = keyed.place(values, [column], panel, "sum")
    used = exposure.steps >= exposure.steps[exposure.steps <= panel.steps[0]].max(initial=-np.inf)
    for row, node, _ in np.argwhere((exposure.values <= 0) & used[:, None, None])[:1]:
        raise InputError(
            f"{table.source}: the {exposure.names[0]} of '{panel.nodes[node]}' is "
            f"{exposure.values[row, node, 0]:g}, and must be above 0. Correct it, or leave the "
            "node out with dataset.exclude."
        )
    return exposure


def _columns(keyed: Keyed, column: int) -> dict[str, np.ndarray]:
    """Give a column's covariates.

    Text is a category: an indicator for each but the first in the alphabet.
    """
    table = keyed.table
    name = keyed.table.header[column]
    if keyed.numbers.share_of_numbers(table, column) >= 0.5:
        return {name: keyed.numbers.read(table, [column])[:, 0]}
    codes, texts = table.distinct(column)
    kinds = sorted(set(texts) - {*MISSING, *keyed.numbers.markers})
    if len(kinds) > MOST_CATEGORIES:
        raise InputError(
            f"{table.source}: the covariate '{name}' is text with {len(kinds):,} different values, "
            f"and a category may have {MOST_CATEGORIES}."
        )
    kind = pd.Index(kinds).get_indexer(texts)[codes]
    others = list(enumerate(kinds))[len(kinds) > 1 :]
    return {f"{name}={x}": np.where(kind < 0, np.nan, kind == k) for k, x in others}


def _events(keyed: Keyed, column: int, panel: Panel) -> np.ndarray | None:
    """Give 1 or 0 for each row, if the column marks events such as holidays and says nothing of
    ordinary days. Carrying its last value forward would make every day an event."""
    table = keyed.table
    if not keyed.time or panel.static:
        return None
    marked = table.rows_where(column, lambda x: fold(x) not in NO_EVENT)
    blank = table.rows_where(column, lambda x: fold(x) in NO_EVENT - {"no", "false", "0"})
    texts = {x for x in table.distinct(column)[1] if fold(x) not in NO_EVENT}
    named = bool(EVENTS.search(f"{table.header[column]} {Path(table.source).name}"))
    is_flag = texts <= {"1", "1.0"} or {fold(x) for x in texts} <= {"x", "yes", "true"}
    is_text = not any(map(is_number, texts))
    if blank.mean() > 0.5 and marked.any() and (marked | blank).all() and (is_flag or is_text):
        return marked * 1.0
    rare = len(table.joined(keyed.time)[1]) < len(panel.steps) / 2 or named
    return (
        marked * 1.0
        if marked.all() and rare and len(table) > 1 - named and (is_flag or (is_text and named))
        else None
    )


def read_covariates(table: Table, own: Keyed | None, panel: Panel, options: Settings) -> SideData:
    """Read the covariates. `own` is the data's table, if that is long. It may be `table` itself."""
    columns = [table.find(name, "dataset.covariates") for name in options["covariates"] or ()]
    keyed = (
        own
        if own and own.table is table
        else Keyed.of(table, columns, panel, options, own.table if own else None)
    )
    columns = columns or keyed.free
    events = {column: _events(keyed, column, panel) for column in columns}
    values: dict[str, np.ndarray] = {}
    for column, marks in events.items():
        values |= _columns(keyed, column) if marks is None else {table.header[column]: marks}
    listed = all(x is not None and x.all() for x in events.values())
    for column in (k for k, x in events.items() if x is not None):
        notices.warning(
            f"{table.source}: '{table.header[column]}' marks events, so it is 1 at those and 0 "
            "at all other times."
        )
    if not values:
        raise InputError(f"{table.source} has no column of covariates.")
    side = keyed.place(pd.DataFrame(values), columns, panel, listed=listed)
    lag = options["covariate_lag"]
    if keyed.gaps:
        notices.warning(
            f"{table.source}: {keyed.gaps:,} gaps in the covariates take the value before them."
        )
    if (early := np.count_nonzero(panel.steps < side.steps[0] + lag)) == len(panel.steps):
        raise InputError(f"{table.source}: the covariates begin after the data ends.")
    if early:
        notices.warning(
            f"The first {early:,} steps have no covariates, and are left out of the fit."
        )
    return replace(
        side,
        steps=side.steps + lag,
        known_until=side.known_until + lag,
        lag=lag,
        foreseen=all(x is not None for x in events.values()),
    )


def numbers_by_node(table: Table, names: list[str], usual: tuple[str, ...]) -> pd.Series:
    """Read the numbers in a table of nodes, from a column with a `usual` name or the only one."""
    node = columns_by_match(table, names, table.named(usual))[0]
    numbers = NumberFormat("dataset", None)
    others = [
        k
        for k, name in enumerate(table.header)
        if name and k != node and numbers.share_of_numbers(table, k) > 0.5
    ]
    if len(found := table.named(usual)[:1] or others) != 1:
        raise InputError(f"{table.source} needs a column of nodes, and one named {usual[0]}.")
    codes, texts = table.distinct(node)
    values = pd.Series(
        numbers.read(table, found)[:, 0], np.array(respell(texts, names, table.source))[codes]
    )
    for name in values.index[values.index.duplicated()][:1]:
        raise InputError(f"{table.source} has several rows for '{name}'. Give each node one.")
    return values
