"""From a user's table to a Panel."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.data.graph import name_order
from stgk_cli.data.panel import Panel
from stgk_cli.data.versions import Versions
from stgk_cli.errors import InputError, notices, suggest
from stgk_cli.reading.graphs.positions import Positions, read_positions
from stgk_cli.reading.panels.grid import find_steps, full_grid
from stgk_cli.reading.panels.layout import Layout, find_layout, lacks_header
from stgk_cli.reading.panels.reshaping import reshape
from stgk_cli.reading.panels.side_tables import Keyed
from stgk_cli.reading.tables.dates import Times, parse_times, read_times, within
from stgk_cli.reading.tables.names import fold, unify
from stgk_cli.reading.tables.numbers import MISSING, NumberFormat
from stgk_cli.reading.tables.table import Table

LARGEST_VALUE = 1e100  # squares and their sums must stay finite


@dataclass
class Reading:
    panel: Panel
    facts: dict[str, str] = field(default_factory=dict)
    unit: str = "value"
    column_order: list[str] | None = None  # of a wide file's nodes, for a matrix without names
    positions: Callable[[], Positions | None] = lambda: None
    keyed: Keyed | None = None  # a long table, whose other columns may be covariates


def read_panel(table: Table, options: Mapping[str, Any]) -> Reading:
    if lacks_header(table):
        notices.warning(f"{table.source} has no header, so its columns are numbered from 0.")
        table = table.with_header_as_row()
    if not len(table):
        raise InputError(f"{table.source} has a header but no rows.")
    numbers = NumberFormat("dataset", options["decimal"], tuple(options["missing_values"] or ()))
    layout = find_layout(table, options, numbers)
    values, classes = _values(table, layout, numbers)
    time_of, times = _times(table, layout, options)
    node_of, names = _nodes(table, layout)
    if options["transform"] not in ("none", "auto") and not (
        options["cumulative"] or options["clip_negative"]
    ):
        refused = values < 0
        why = (
            f"is negative, which dataset.transform={options['transform']} cannot take. Use "
            f"dataset.transform=none, or dataset.clip_negative=true"
        )
    else:
        refused = np.abs(values) > LARGEST_VALUE
        why = (
            "is too large to compute with. If it marks a missing value, name it in "
            "dataset.missing_values"
        )

    def place(cell: int) -> str:
        row, column = divmod(cell, len(layout.values))
        return table.at(row, layout.values[column])

    # From here on, an entry for each cell of the file.
    time_of, node_of = (np.broadcast_to(x, values.shape).ravel() for x in (time_of, node_of))
    values, nodes = values.ravel(), sorted(set(selected(names, options)), key=name_order)
    node_of = pd.Index(nodes).get_indexer(names)[node_of]
    in_range = _within(times, options)
    cells = np.flatnonzero((node_of >= 0) & in_range[time_of])
    if np.isnan(values[cells]).all():
        raise InputError(f"{table.source} has no values in the chosen columns, nodes and times.")
    if (bad := cells[refused.ravel()[cells]]).size:
        raise InputError(f"{place(bad[0])}: {values[bad[0]]:g} {why}.")

    kept = np.flatnonzero(in_range)

    def place_time(position: int) -> str:
        line = table.lines[int(np.argmax(time_of == kept[position])) // len(layout.values)]
        return (
            f"{table.source}, line {line}: the time "
            f"{str(times[kept[position]]).removesuffix(' 00:00:00')}"
        )

    steps, timeline = find_steps(times[kept])
    grid = full_grid(steps, len(nodes), place_time)
    row_of = np.zeros(len(times), dtype=int)
    row_of[kept] = np.searchsorted(grid, steps)
    targets = row_of[time_of[cells]] * len(nodes) + node_of[cells]
    panel = Panel(np.full((len(grid), len(nodes)), np.nan), tuple(nodes), grid, timeline, classes)

    def finish(panel: Panel, listed: np.ndarray) -> Panel:
        if options["absent"] == "zero":
            _zero_absent(panel, listed, options["cumulative"])
        return reshape(panel, options)

    facts = {**table.facts, "layout": layout.describe(table)}
    if options["version_column"] is None:
        _fill(panel, targets, values[cells], cells, place)
        panel = finish(panel, targets)
    else:
        column = table.find(options["version_column"], "dataset.version_column")
        codes, stamps = read_times(table, [column], {"date_order": options["date_order"]})
        positions, dates = pd.factorize(pd.Index(stamps), sort=True)
        version = positions[codes][cells // len(layout.values)]
        for own in pd.Series(version).groupby(version).indices.values():  # for its check of repeats
            scratch = replace(panel, values=panel.values.copy())
            _fill(scratch, targets[own], values[cells[own]], cells[own], place)
        versions = Versions.of(dates, panel, version, targets, values[cells], finish=finish)
        panel, labels = versions.panel(len(dates) - 1), versions.labels()
        facts["versions"] = f"{len(dates):,}, from {labels[0]} to {labels[-1]}"
    reading = Reading(panel, facts)
    if layout.node is None:
        return replace(reading, column_order=names)
    node_column = layout.node
    unit = "value" if layout.dated_header else table.header[layout.values[0]]
    return replace(
        reading,
        unit=unit,
        keyed=None if layout.dated_header else Keyed(table, layout.time, node_column, options),
        positions=lambda: read_positions(table, node_column, numbers, nodes),
    )


def _values(
    table: Table, layout: Layout, numbers: NumberFormat
) -> tuple[np.ndarray, tuple[str, ...]]:
    column = layout.values[0]
    if layout.time or layout.node is None or numbers.share_of_numbers(table, column) > 0:
        return numbers.read(table, layout.values), ()
    codes, texts = table.distinct(column)
    labels = unify(texts, table.source, np.bincount(codes))
    classes = sorted(set(labels) - {*MISSING, *numbers.markers}, key=name_order)
    positions = pd.Index(classes).get_indexer(labels)[codes]
    return np.where(positions < 0, np.nan, positions)[:, None], tuple(classes)


def _times(table: Table, layout: Layout, options: Mapping[str, Any]) -> tuple[np.ndarray, Times]:
    """Positions among the distinct times, shaped to broadcast over the values, and the times."""
    reading = options["date_order"], options["date_format"]
    if layout.dated_header:
        texts = [table.header[column] for column in layout.values]
        times = parse_times(texts, lambda k: f"{table.source}, column '{texts[k]}'", *reading)
        return np.arange(len(texts)), times
    if layout.time:
        codes, times = read_times(table, layout.time, options)
        return codes[:, None], times
    if layout.node is not None:
        return np.zeros(1, dtype=int), np.ones(1)
    return np.arange(len(table))[:, None], np.arange(1.0, len(table) + 1)


def _nodes(table: Table, layout: Layout) -> tuple[np.ndarray, list[str]]:
    if layout.node is None:
        return np.arange(len(layout.values)), unify(
            [table.header[k] for k in layout.values], table.source
        )
    codes, texts = table.distinct(layout.node)
    if "" in texts:
        row = int(np.argmax(codes == texts.index("")))
        raise InputError(f"{table.at(row, layout.node)}, has no node name. Give it one.")
    return codes[:, None], unify(texts, table.source, np.bincount(codes))


def is_selected(name: str, options: Mapping[str, Any]) -> bool:
    chosen, excluded = ({fold(x) for x in options.get(key) or ()} for key in ("select", "exclude"))
    return (not chosen or fold(name) in chosen) and fold(name) not in excluded


def selected(names: list[str], options: Mapping[str, Any]) -> list[str]:
    known = {fold(name) for name in names}
    for key in ("select", "exclude"):
        for name in options[key] or ():
            if fold(name) not in known:
                raise InputError(
                    f"dataset.{key} names '{name}', which is not a node. {suggest(name, names)}"
                )
    return [name for name in names if is_selected(name, options)]


def _within(times: Times, options: Mapping[str, Any]) -> np.ndarray:
    inside = np.ones(len(times), dtype=bool)
    for key in ("start", "end"):
        if options[key] is not None:
            inside &= within(times, options[key], f"dataset.{key}", key == "start")
    return inside


def _fill(
    panel: Panel,
    targets: np.ndarray,
    values: np.ndarray,
    cells: np.ndarray,
    place: Callable[[int], str],
) -> None:
    """A cell may be given again, but not with another value."""
    flat, known = panel.values.reshape(-1), ~np.isnan(values)
    flat[targets[known]] = values[known]
    if (clashes := np.flatnonzero(known & (flat[targets] != values))).size:
        first, target = clashes[0], targets[clashes[0]]
        second = np.flatnonzero((targets == target) & (values == flat[target]))[0]
        row, node = divmod(target, len(panel.nodes))
        raise InputError(
            f"Node '{panel.nodes[node]}' has two values at "
            f"{panel.timeline.labels(panel.steps[[row]])[0]}: "
            f"{values[first]:g} ({place(cells[first])}) and "
            f"{values[second]:g} ({place(cells[second])}).\n"
            "Remove one, or check dataset.time_column and dataset.node_column."
        )


def _zero_absent(panel: Panel, targets: np.ndarray, cumulative: bool) -> None:
    """A total is 0 only before its first row."""
    listed = np.zeros(panel.values.shape, dtype=bool)
    listed.reshape(-1)[targets] = True
    panel.values[~(np.logical_or.accumulate(listed) if cumulative else listed)] = 0.0
