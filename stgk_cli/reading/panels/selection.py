"""Which rows and columns of a user's table count. What is not selected is never checked."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stgk_cli.errors import InputError, notices, suggest
from stgk_cli.reading.panels.layout import Layout
from stgk_cli.reading.tables import footers
from stgk_cli.reading.tables.dates import form_of
from stgk_cli.reading.tables.names import fold, unify
from stgk_cli.reading.tables.numbers import MISSING, is_number
from stgk_cli.reading.tables.table import Table, as_text
from stgk_cli.settings import Settings

SUMMARY = re.compile(
    r"(grand )?(total|sum|gesamt|insgesamt|all\b|average|mean|overall)", re.IGNORECASE
)
MOST_UNNAMED = 0.2  # of the rows; more are likelier to be merged cells
ONE_NODE = "cases"
Options = Settings


def rows_asked_for(table: Table, where: Mapping[str, Sequence[str]] | None) -> np.ndarray:
    kept = np.ones(len(table), dtype=bool)
    for name, values in (where or {}).items():
        column = table.find(name, "dataset.where")
        held = {fold(text).removesuffix(".0"): text for text in table.distinct(column)[1]}
        wanted = {fold(value).removesuffix(".0"): value for value in values}
        for key in wanted.keys() - held.keys():
            hint = suggest(wanted[key], held.values())
            raise InputError(f"{table.source} has no row whose {name} is '{wanted[key]}'. {hint}")
        kept &= table.rows_where(column, lambda x, own=wanted: fold(x).removesuffix(".0") in own)  # type: ignore[misc]
    if not kept.any():
        raise InputError(f"No row of {table.source} meets all of dataset.where at once.")
    return kept


def without_footer(table: Table, layout: Layout) -> Table:
    """Drop the last rows, if they are notes or totals and have no time."""
    end = len(table)
    keys = layout.time or layout.node
    while keys and end > 1 and len(table) - end < footers.MOST_LINES:
        cells = [as_text(column.iloc[end - 1]).strip() for column in table.columns]
        key = cells[keys[0]]
        filled = [cell for cell in cells if cell]
        has_values = any(is_number(cells[k]) for k in layout.values) or (
            not layout.values and len(filled) > 1
        )
        if layout.time:
            is_footer = not (form_of(key) or is_number(key))
            is_footer &= not has_values or any(map(SUMMARY.match, filled))
        else:
            is_footer = (
                not has_values and len(filled) < 3 and (not key or bool(footers.NOTE.match(key)))
            )
        if not (is_footer and filled):
            break
        end = end - 1
        text = filled[0]
    if end < len(table):
        footers.skipped(table.source, table.lines[end], text)
    return table.only(np.arange(len(table)) < end)


def without_blanks(table: Table, layout: Layout) -> Table:
    """Drop the rows with no node, and in a line list those with no time."""
    checks: list[Any] = [(layout.node, "node name", ("",))]
    checks += [(layout.time[:1], "time", MISSING)] if not layout.values else []
    for columns, what, blanks in checks:
        blank = np.logical_and.reduce([table.rows_where(k, blanks.__contains__) for k in columns])
        if not columns or not blank.any():
            continue
        place = table.at(int(blank.argmax()), columns[0])
        if blank.mean() > (MOST_UNNAMED if layout.values else 0.9):
            raise InputError(
                f"{place}, has no {what}, nor have {blank.mean():.0%} of the rows. Fill them in, "
                "choose rows with dataset.where, or name nodes by several dataset.node_column."
            )
        notices.warning(f"{place}, has no {what}. {blank.sum():,} such rows are left out.")
        table = table.only(~blank)
    return table


def node_names(table: Table, layout: Layout) -> tuple[np.ndarray, list[str]]:
    """Give positions among the names, shaped to broadcast over the values, and the names."""
    if layout.wide:
        return np.arange(len(layout.values)), unify(
            [table.header[k] for k in layout.values], table.source
        )
    if len(layout.node) == 1:
        codes, texts = table.distinct(layout.node[0])
    else:
        codes, rows = table.joined(layout.node)
        texts = [" / ".join(filter(None, row)) or ONE_NODE for row in rows]
    return codes[:, None], unify(texts, table.source, np.bincount(codes))


def is_selected(name: str, options: Options) -> bool:
    chosen, excluded = ({fold(x) for x in options.get(key) or ()} for key in ("select", "exclude"))
    chosen |= (
        {fold(options.get("total") or "")} if chosen else set()
    )  # to be compared with its parts
    return (not chosen or fold(name) in chosen) and fold(name) not in excluded


def chosen_nodes(names: Sequence[str], options: Options) -> np.ndarray:
    """Mark the nodes that `dataset.select` and `dataset.exclude` keep."""
    known = {fold(name) for name in names}
    for key in ("select", "exclude"):
        for name in (name for name in options[key] or () if fold(name) not in known):
            raise InputError(
                f"dataset.{key} names '{name}', which is not a node. {suggest(name, names)}"
            )
    chosen = np.array([is_selected(name, options) for name in names])
    if not chosen.any():
        raise InputError("dataset.select and dataset.exclude leave no node.")
    return chosen


def on_chosen_nodes(
    table: Table, layout: Layout, options: Options
) -> tuple[Table, Layout, list[str]]:
    """Keep the chosen nodes. Also give all the nodes' names, in the order of the file."""
    codes, names = node_names(table, layout)
    if not (options["select"] or options["exclude"]):
        return table, layout, names
    chosen = chosen_nodes(names, options)
    if layout.wide:
        return table, replace(layout, values=np.array(layout.values)[chosen].tolist()), names
    return table.only(chosen[codes[:, 0]]), layout, names
