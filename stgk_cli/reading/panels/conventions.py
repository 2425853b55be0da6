"""What a file says about itself: by the hubverse's standard layout, and by what else it holds."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from stgk_cli.errors import Ambiguity, InputError, abridge, pasted
from stgk_cli.reading.panels.candidates import follows, is_code
from stgk_cli.reading.panels.layout import Layout
from stgk_cli.reading.panels.time_columns import dated_columns
from stgk_cli.reading.tables.names import fold, plain
from stgk_cli.reading.tables.numbers import NumberFormat
from stgk_cli.reading.tables.table import Table
from stgk_cli.settings import Record, Settings


def implied_options(
    table: Table, options: Settings, target: str | None = None, locations: Sequence[str] = ()
) -> Record:
    """Give the options that a file's own columns imply.

    Its `as_of` dates versions. The hub's `target` picks among its targets, and the hub's
    `locations` among its names for the places.
    """
    implied: Record = {}
    if locations and not options["node_column"]:
        held_by = [
            len(set(locations) & set(table.distinct(k)[1])) for k in range(len(table.header))
        ]
        if max(held_by) > 1:
            implied["node_column"] = table.header[held_by.index(max(held_by))]
    stamps = [k for k, name in enumerate(table.header) if plain(name) == "asof"]
    if stamps and options["version_column"] is None and options["time_column"] is None:
        ignored = {table.find(x, "dataset.ignore_columns") for x in options["ignore_columns"] or ()}
        dated = dated_columns(table, [k for k in range(len(table.header)) if k not in ignored])
        if stamps[0] in dated and len(dated) > 1:
            implied["version_column"] = table.header[stamps[0]]
    where = options["where"] or {}
    for column in table.named(["target"])[:1]:
        name = table.header[column]
        held = table.distinct(column)[1]
        chosen = name in str(options["node_column"]) or "target" in map(plain, where)
        if chosen or not 1 < len(held) <= len(table) / 4:
            break
        if target in held:
            implied["where"] = where | {name: [target]}
        elif table.named(["observation"]) and table.named(["location"]):
            raise Ambiguity(
                f"{table.source} has the targets {abridge(map(repr, held))}. Choose "
                f"one, as in {pasted('dataset.where', {name: held[0]})}",
                {"dataset.where": {name: held[0]}},
            )
    return implied


def _is_rescaled(table: Table, column: int, layout: Layout, numbers: NumberFormat) -> bool:
    """Tell whether a column is the values times a number for each node, as a rate per head is."""
    some = table.only(table.joined(layout.node)[0] < 20)
    try:
        pairs = pd.DataFrame(numbers.read(some, [layout.values[0], column])).dropna()
    except InputError:
        return False
    sums = pairs.groupby(some.joined(layout.node)[0][pairs.index]).transform("sum")
    misses = (pairs[0] / sums[0] - pairs[1] / sums[1]).abs().sum()
    return bool(misses < 0.02 * (pairs[0] / sums[0]).abs().sum())


def other_series(
    whole: Table, table: Table, layout: Layout, options: Settings, numbers: NumberFormat
) -> list[Any]:
    """List the file's other series as entries of `dataset.signals`: other columns of values, and
    rows that `where` drops.
    """
    found: list[Any] = []
    if layout.node and layout.time and layout.values:
        used = {
            *layout.time,
            *layout.node,
            *layout.values,
            *table.named([fold(options["version_column"] or "\0")]),
        }
        free = [
            k for k, name in enumerate(table.header) if name and k not in used and table.sample(k)
        ]
        free = [
            k for k in free if numbers.share_of_numbers(table, k) == 1 and not is_code(table, k)
        ]
        free = [k for k in free if not _is_rescaled(table, k, layout, numbers)]
        fixed = [layout.node, layout.time]
        found += [
            table.header[k] for k in free if not any(follows(table, k, keys) for keys in fixed)
        ]
    for name, kept in (options["where"] or {}).items():
        held = whole.distinct(whole.find(name, "dataset.where"))[1]
        found += [
            {name: x} for x in held if x and fold(x) not in map(fold, kept) and len(held) < 30
        ]
    return found
