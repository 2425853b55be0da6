"""From a user's table to a Panel: select, read the cells, place them on a grid, and reshape."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.data.form import Form
from stgk_cli.data.panel import Panel
from stgk_cli.errors import InputError, notices
from stgk_cli.reading.graphs.positions import Positions, positions_in_data
from stgk_cli.reading.panels import selection
from stgk_cli.reading.panels.conventions import other_series
from stgk_cli.reading.panels.dating import with_dating
from stgk_cli.reading.panels.directions import with_degrees
from stgk_cli.reading.panels.entries import Entries, by_the_day, read_entries, times_in_range
from stgk_cli.reading.panels.grid import find_steps, full_grid, in_rounds, on_weekdays
from stgk_cli.reading.panels.keyed import Keyed
from stgk_cli.reading.panels.layout import Layout, find_layout, lacks_header
from stgk_cli.reading.panels.local_time import with_offsets
from stgk_cli.reading.panels.open_hours import ONLY_NAMED, in_open_hours
from stgk_cli.reading.panels.qualifiers import unit_of_values, without_flagged
from stgk_cli.reading.panels.repeats import Repeats
from stgk_cli.reading.panels.reshaping import reshape
from stgk_cli.reading.panels.revisions import read_versions
from stgk_cli.reading.panels.stray_times import on_common_grid
from stgk_cli.reading.tables.dates import Times
from stgk_cli.reading.tables.numbers import NumberFormat
from stgk_cli.reading.tables.table import Table
from stgk_cli.settings import Settings

MOST_ABSENT = 0.2
Options = Settings


@dataclass
class Reading:
    """A panel as it was read, with what else its table tells."""

    panel: Panel
    facts: dict[str, str] = field(default_factory=dict)
    unit: str = "value"
    column_order: list[str] | None = None  # of a wide file's nodes, for a matrix without names
    row_order: list[str] | None = None  # of a long file's, if it keeps to one
    positions: Callable[[], Positions | None] = lambda: None
    keyed: Keyed | None = None  # a long table, whose other columns may be covariates
    other_series: Callable[[], list[Any]] = list
    form: Form = field(default_factory=Form)


def read_panel(whole: Table, options: Options) -> Reading:
    """Read a user's table: find its layout, read its cells, and lay them on a grid."""
    if lacks_header(whole):
        notices.warning(f"{whole.source} has no header, so its columns are numbered from 0.")
        whole = whole.with_header_as_row()
    if not len(whole):
        raise InputError(f"{whole.source} has a header but no rows.")
    numbers = NumberFormat("dataset", options["decimal"], tuple(options["missing_values"] or ()))
    table = whole.only(selection.rows_asked_for(whole, options["where"]))
    table = with_degrees(table, options["angles"] or ())
    layout = find_layout(table, options, numbers)
    table = selection.without_blanks(selection.without_footer(table, layout), layout)
    table, layout, names = selection.on_chosen_nodes(table, layout, options)
    table = without_flagged(table, layout, options)
    entries = read_entries(table, layout, options, numbers)
    # In a line list, a time with no row had no case.
    cases = options["aggregate"] == "count" or (
        options["aggregate"] == "sum" and (entries.values == 1).all()
    )
    options = {**options, "absent": "zero" if cases else options["absent"], "cases": cases}
    others = _other_times(whole, layout, options) if len(table) < len(whole) else None
    blank, targets = _place(entries, others, options)
    panel = _fill(blank, entries, targets, whole, options)
    panel = _with_ceilings(panel, entries, targets, options)
    measured_in = unit_of_values(entries, options)
    facts = {**table.facts, "layout": layout.describe(table)}
    if panel.versions:
        labels = panel.versions.labels()
        facts["versions"] = f"{len(labels):,}, from {labels[0]} to {labels[-1]}"
    if layout.wide or layout.headings:
        reading = Reading(panel, facts, measured_in or "value", column_order=names)
    else:
        unit = table.header[layout.values[0]] if layout.values else "cases"
        unit = f"{unit} ({measured_in})" if measured_in else unit
        keyed = Keyed(table, layout.time, selection.node_names(table, layout), options, layout.node)
        reading = Reading(panel, facts, unit, row_order=_steady_order(entries, names), keyed=keyed)
    reading.form = _form_of(table, layout, names)
    reading.other_series = lambda: other_series(whole, table, layout, options, numbers)
    if layout.node:
        reading.positions = lambda: _positions(entries, numbers)
    return reading


def _form_of(table: Table, layout: Layout, names: list[str]) -> Form:
    def heading(columns: list[int], otherwise: str) -> str:
        return (table.header[columns[0]] if len(columns) == 1 else "") or otherwise

    time = heading(layout.time, "time")
    node = heading(layout.node, "node")
    if layout.wide:
        return Form(time=time, order=tuple(names))
    if layout.headings:
        return Form(kind="column per time", node=node)
    return Form(kind="long", time=time, node=node, value=heading(layout.values, "value"))


def _other_times(whole: Table, layout: Layout, options: Options) -> Times | None:
    """Give the times of all rows.

    Where an absent row means 0, the rows that were not chosen say how long the data runs.
    """
    with suppress(InputError):  # they are not checked
        if options["absent"] == "zero" and layout.time:
            rest = selection.without_footer(whole, layout)
            found = times_in_range(
                rest.only(rest.rows_where(layout.time[0], bool)), layout, options
            )[3]
            return (found if layout.values else by_the_day(found, options)).times
    return None


def _place(entries: Entries, others: Any, options: Options) -> tuple[Panel, np.ndarray]:
    """Lay out the grid with no values, and give each entry's place in it."""
    times: Any = entries.moments.times
    if not options["cases"] and options["version_column"] is None:
        known = ~np.isnan(entries.values) if len(entries.values) <= 20 * len(times) else slice(None)
        times = in_rounds(times, entries.time_of[known], entries.node_of[known])
    left_out = np.zeros(len(entries.values), dtype=bool)
    needs_grid = not (options["cases"] or options["version_column"] or options["resample"])
    if needs_grid and options["stray_times"] == "auto":
        times, left_out = on_common_grid(times, entries)
    time_count = len(times)
    calendar = options["calendar"]
    if others is not None and type(others) is type(times):
        times = times.append(others) if isinstance(times, pd.Index) else np.append(times, others)
    used = np.ones(len(times), dtype=bool)
    if calendar == "weekdays" and isinstance(
        times, pd.DatetimeIndex
    ):  # a blank weekend is no value
        filled = np.bincount(entries.time_of[~np.isnan(entries.values)], minlength=len(times))
        used = (filled > 0) | (times.dayofweek < 5)
    if calendar == "auto" and options["absent"] == "zero" and not options["cases"]:
        calendar = "all"

    def place_time(position: int) -> str:
        cell = int(np.argmax(entries.time_of == np.flatnonzero(used)[position]))
        time = str(times[used][position]).removesuffix(" 00:00:00")
        return f"{entries.table.line_of(entries.row_of(cell))}: the time {time}"

    steps, timeline = find_steps(times[used], options["cases"])
    steps, timeline = on_weekdays(times[used], steps, timeline, calendar)
    if calendar == "open_hours" and options["resample"] is not None:
        raise InputError("dataset.calendar=open_hours cannot go with dataset.resample.")
    if options["calendar"] == "auto":
        counts_steps = options.get("counts_steps", True) or options["absent"] == "zero"
        calendar = ONLY_NAMED if counts_steps else "auto"
    if options["resample"] is None:
        steps, timeline = in_open_hours(times[used], steps, timeline, calendar)
    grid = full_grid(steps, len(entries.nodes), place_time)
    row_of = np.zeros(len(times), dtype=int)
    row_of[used] = np.searchsorted(grid, steps)
    values = np.full((len(grid), len(entries.nodes)), np.nan)
    timeline = with_offsets(timeline, entries.moments)
    timeline = with_dating(timeline, entries.table, entries.layout.time, options["dated"])
    blank = Panel(values, tuple(entries.nodes), grid, timeline, entries.classes)
    targets = row_of[:time_count][entries.time_of] * len(entries.nodes) + entries.node_of
    return blank, np.where(used[entries.time_of] & ~left_out, targets, -1)


def _fill(
    blank: Panel, entries: Entries, targets: np.ndarray, whole: Table, options: Options
) -> Panel:
    """Put the entries' values on the blank grid, by version if there are versions."""

    def finish(panel: Panel, listed: np.ndarray) -> Panel:
        if options["absent"] == "zero":
            _zero_absent(panel, listed, options["cumulative"])
        return reshape(panel, options)

    cells = np.flatnonzero(targets >= 0)
    if options["version_column"] is None:
        places, values = Repeats(entries, cells, targets[cells]).merged(options)
        blank.values.reshape(-1)[places] = values
        if options["absent"] != "zero" and not (options["cumulative"] or blank.static):
            _suggest_zeros(blank, places, whole.source)
        return finish(blank, places)
    versions = read_versions(entries, cells, targets[cells], blank, whole, options)
    if options["absent"] != "zero" and not options["cumulative"]:
        _suggest_zeros(
            versions.panel(len(versions.dates) - 1), np.unique(versions.cell), whole.source
        )
    return replace(versions, finish=finish).panel(len(versions.dates) - 1)


def _with_ceilings(panel: Panel, entries: Entries, targets: np.ndarray, options: Options) -> Panel:
    """Keep the bounds of missing values, unless the panel's cells are no longer the file's."""
    changed = ("aggregate", "cumulative", "resample", "version_column")
    if entries.ceilings is None or any(options[key] for key in changed):
        return panel
    cells = np.flatnonzero(~np.isnan(entries.ceilings) & (targets >= 0))
    rows, nodes = np.divmod(targets[cells], len(panel.nodes))
    bounds = np.stack([panel.steps[rows], entries.ceilings[cells]])
    return replace(
        panel, ceilings={panel.nodes[k]: bounds[:, nodes == k] for k in np.unique(nodes)}
    )


def _suggest_zeros(panel: Panel, listed: np.ndarray, source: str) -> None:
    absent = 1 - len(listed) / panel.values.size
    if (
        absent > MOST_ABSENT
        and 0 < np.nanmin(panel.values) <= 5
        and panel.whole
        and not panel.classes
    ):
        notices.warning(
            f"{source} has no row for {absent:.0%} of its cells, and no count of 0. If an absent "
            "row means 0, set dataset.absent=zero."
        )


def _zero_absent(panel: Panel, targets: np.ndarray, cumulative: bool) -> None:
    """Set the cells that have no row to 0. A running total is 0 only before its first row."""
    listed = np.zeros(panel.values.shape, dtype=bool)
    listed.reshape(-1)[targets] = True
    panel.values[~(np.logical_or.accumulate(listed) if cumulative else listed)] = 0.0


def _steady_order(entries: Entries, names: list[str]) -> list[str] | None:
    """Give the nodes' order, if the rows keep to one, time by time or node by node."""
    codes = entries.node_of[:1_000_000]
    size = len(entries.nodes)
    steady = (codes[size:] == codes[:-size]).all() or np.count_nonzero(np.diff(codes)) < size
    return list(dict.fromkeys(names)) if steady else None


def _positions(entries: Entries, numbers: NumberFormat) -> Positions | None:
    width = max(1, len(entries.layout.values))
    names, times = (x[::width] for x in (entries.node_of, entries.time_of))
    ranks = np.argsort(np.argsort(entries.moments.times))[times]
    return positions_in_data(entries.table, numbers, entries.nodes, names, ranks)
