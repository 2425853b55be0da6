"""The selected cells of a user's table, each with its time, node and value."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.data.faults import cure_for_negative
from stgk_cli.data.graph import name_order
from stgk_cli.errors import InputError, notices
from stgk_cli.reading.panels.detection_limits import read_with_limits
from stgk_cli.reading.panels.layout import Layout
from stgk_cli.reading.panels.local_time import in_zone
from stgk_cli.reading.panels.selection import node_names
from stgk_cli.reading.tables.clocks import Moments
from stgk_cli.reading.tables.dates import parse_moments, read_moments, within
from stgk_cli.reading.tables.names import fold, unify
from stgk_cli.reading.tables.numbers import MISSING, NumberFormat, is_number
from stgk_cli.reading.tables.table import Table
from stgk_cli.settings import Settings

LARGEST_VALUE = 1e100  # squares and their sums must stay finite
Options = Settings


@dataclass
class Entries:
    """Arrays have an entry for each cell, row by row."""

    table: Table
    layout: Layout
    moments: Moments  # the distinct ones
    nodes: list[str]
    time_of: np.ndarray
    node_of: np.ndarray
    values: np.ndarray
    classes: tuple[str, ...] = ()
    ceilings: np.ndarray | None = None  # of missing values that were given by a bound, else NaN

    def row_of(self, cells: Any) -> Any:
        return cells // max(1, len(self.layout.values))

    def place(self, cell: int) -> str:
        columns = self.layout.values or self.layout.time[:1]
        return self.table.at(self.row_of(cell), columns[cell % len(columns)])


def times_in_range(
    table: Table, layout: Layout, options: Options
) -> tuple[Table, Layout, np.ndarray, Moments]:
    """Give what lies from `start` to `end`, with positions among its distinct times
    that broadcast.
    """
    if layout.headings:
        headings = layout.headings
        name = " ".join(table.header[k] for k in layout.node)
        found = parse_moments(
            headings, lambda k: f"{table.source}, column '{headings[k]}'", options, name
        )
        codes = np.arange(len(headings))
    elif layout.time:
        codes, found = read_moments(table, layout.time, options)
    else:
        codes = np.arange(len(table)) * layout.wide
        found = Moments(*[np.arange(1.0, codes.max() + 2)] * 2)
    if options["time_zone"]:
        nodes = table.joined(layout.node)[0] if layout.time else 0 * codes
        codes, found = in_zone(codes, found, options["time_zone"], nodes)
        _refuse_skipped_hours(table, layout, codes, options["time_zone"])
    inside = np.ones(len(found.times), dtype=bool)
    for key in (key for key in ("start", "end") if options[key] is not None):
        inside &= within(found, options[key], f"dataset.{key}", key == "start")
    if not (kept := inside[codes] & (codes >= 0)).any():
        raise InputError(f"{table.source} has no values in the chosen columns, nodes and times.")
    codes = (np.cumsum(inside) - 1)[codes[kept]]
    found = Moments(*(x[inside] for x in found))
    if layout.headings:
        return table, replace(layout, values=np.array(layout.values)[kept].tolist()), codes, found
    return table.only(kept), layout, codes[:, None], found


def _refuse_skipped_hours(table: Table, layout: Layout, codes: np.ndarray, zone: str) -> None:
    for row in np.flatnonzero(codes < 0) if layout.time else ():
        if not layout.values or any(
            is_number(str(table.columns[k].iloc[row])) for k in layout.values
        ):
            raise InputError(
                f"{table.at(row, layout.time[0])}: the clocks of {zone} skip this time. If yours "
                "keeps no summer time, leave out dataset.time_zone."
            )


def _holds_classes(table: Table, layout: Layout, numbers: NumberFormat) -> bool:
    is_static = not (layout.time or layout.wide or layout.headings)
    return is_static and not numbers.share_of_numbers(table, layout.values[0])


def _classes(
    table: Table, column: int, numbers: NumberFormat
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Give each row's position among the class labels, and those."""
    codes, texts = table.distinct(column)
    labels = unify(texts, table.source, np.bincount(codes))
    classes = sorted(set(labels) - {*MISSING, *numbers.markers}, key=name_order)
    positions = pd.Index(classes).get_indexer(labels)[codes]
    return np.where(positions < 0, np.nan, positions)[:, None], tuple(classes)


def _check(entries: Entries, options: Options) -> None:
    """Refuse values that are all missing, too large, or negative under a transform."""
    values = entries.values
    transform = options["transform"]
    if np.isnan(values).all():
        raise InputError(
            f"{entries.table.source} has no values in the chosen columns, nodes and times."
        )
    for cell in np.flatnonzero(np.abs(values) > LARGEST_VALUE)[:1]:
        raise InputError(
            f"{entries.place(cell)}: {values[cell]:g} is too large to compute with. If it marks a "
            "missing value, name it in dataset.missing_values."
        )
    reshaped = options["cumulative"] or options["clip_negative"] or options["aggregate"]
    for cell in (
        np.flatnonzero(values < 0)[:1] if transform not in ("none", "auto") and not reshaped else ()
    ):
        raise InputError(
            f"{entries.place(cell)}: {values[cell]:g} is negative, which dataset.transform="
            f"{transform} cannot take. {cure_for_negative(values[cell], values)}"
        )


def by_the_day(found: Moments, options: Options) -> Moments:
    """Cut single cases' times to the day, or to the hour if that is asked for."""
    if (
        not isinstance(found.local, pd.DatetimeIndex)
        or (found.local == found.local.normalize()).all()
    ):
        return found
    if options["resample"] is None:
        notices.warning("The cases are counted by day. dataset.resample sets another step.")
    times = found.local.floor("h" if options["resample"] == "hour" else "D")
    return Moments(times, times)


def read_entries(table: Table, layout: Layout, options: Options, numbers: NumberFormat) -> Entries:
    """Read the time, the node and the value of each chosen cell."""
    nodes = sorted(set(node_names(table, layout)[1]), key=name_order)
    table, layout, time_of, found = times_in_range(table, layout, options)
    classes: tuple[str, ...] = ()
    ceilings = None
    if not layout.values:
        values = np.ones((len(table), 1))
    elif _holds_classes(table, layout, numbers):
        values, classes = _classes(table, layout.values[0], numbers)
    else:
        values, ceilings = read_with_limits(table, layout.values, numbers, options["below_limit"])
    codes, names = node_names(table, layout)
    node_of = pd.Index(list(map(fold, nodes))).get_indexer(list(map(fold, names)))[codes]
    time_of, node_of = (np.broadcast_to(x, values.shape).ravel() for x in (time_of, node_of))
    found = found if layout.values else by_the_day(found, options)
    entries = Entries(table, layout, found, nodes, time_of, node_of, values.ravel(), classes)
    entries.ceilings = None if ceilings is None else ceilings.ravel()
    _check(entries, options)
    return entries
