"""Columns that say something about the values: counters of rows, quality flags and units."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stgk_cli.errors import InputError, abridge, notices, pasted
from stgk_cli.reading.tables.names import bare, fold, plain
from stgk_cli.reading.tables.numbers import is_number
from stgk_cli.reading.tables.table import Table
from stgk_cli.reading.tables.units import is_unit, spelling_of
from stgk_cli.settings import Settings

if TYPE_CHECKING:
    from stgk_cli.reading.panels.entries import Entries
    from stgk_cli.reading.panels.layout import Layout

COUNTER = re.compile(
    r"(rec(ord)?|row|line|scan|seq(uence)?|sample|reading|entry|log|satz|lfd)?"
    r"(no|nr|nbr|num|number|id|index|idx)?|counter"
)
FLAG_WORD = (
    r"(flags?|qc|qa|qaqc|qf|qn|quality(_?(code|flag))?|qualifiers?|validity|valid|status|cd)"
)
FLAG_ALONE = re.compile(rf"(data|value|qc|qa)?[\W_]?(?!cd|qa$|qc$){FLAG_WORD}(_?\d)?")
FLAG_OF = re.compile(rf"(.+?)[\W_]+{FLAG_WORD}|{FLAG_WORD}[\W_]+(.+)")
UNITS = re.compile(r"(value|result)?(units?(of)?(measure(ment)?)?|uom|einheit|unit[ée]|unidad)")
ZONES = re.compile(r"tz(cd)?|timezone")
MOST_FLAGS = 20


def counter_columns(table: Table, time: list[int], free: list[int]) -> list[int]:
    """Find the columns that number the rows, by their name or by standing before the time."""
    found = []
    for column in free if time and len(table) > 2 else ():
        name = plain(table.header[column])
        if not (COUNTER.fullmatch(name) or column < min(time)):
            continue
        numbers = pd.to_numeric(table.columns[column], errors="coerce")
        counts = (numbers.diff().abs() == 1).mean() > 0.6
        # A long table's codes of nodes go up by one too, but they come round again.
        if counts and (name.startswith("rec") or numbers.nunique() > 0.9 * len(table)):
            found.append(column)
    return found


def flag_columns(table: Table) -> dict[int, int | None]:
    """Find the columns of flags, each with the column that it is for, or None if it is for all."""
    positions = {fold(heading): k for k, heading in enumerate(table.header)}
    found: dict[int, int | None] = {}
    for name, column in positions.items():
        parts = FLAG_OF.fullmatch(name)
        owners = [positions[x] for x in parts.groups() if x in positions] if parts else []
        is_named = owners or FLAG_ALONE.fullmatch(name)
        if is_named and len(set(table.sample(column))) <= MOST_FLAGS:
            found[column] = owners[0] if owners else None
    return found


def unit_columns(table: Table) -> list[int]:
    """Find the columns of units. One called `unit` may also hold a hospital's wards."""
    named = [k for k, heading in enumerate(table.header) if UNITS.fullmatch(plain(heading))]
    return [k for k in named if table.sample(k) and all(map(is_unit, set(table.sample(k))))]


def qualifying_columns(table: Table) -> set[int]:
    """Find all the columns that are neither nodes nor values, if any other can be."""
    zones = [k for k, heading in enumerate(table.header) if ZONES.fullmatch(plain(heading))]
    return {*flag_columns(table), *unit_columns(table), *zones}


def _in_use(table: Table, layout: "Layout", options: Settings) -> set[int]:
    named = [*(options["ignore_columns"] or ()), *(options["where"] or ())]
    return {*layout.time, *layout.node, *layout.values, *table.named(set(map(fold, named)))}


def _flag_counts(table: Table, column: int, rows: np.ndarray) -> dict[str, int]:
    """Count each flag in those rows, the commonest first."""
    codes, texts = table.distinct(column)
    counts = pd.Series(np.bincount(codes[rows], minlength=len(texts)), texts).groupby(level=0).sum()
    return counts[counts > 0].sort_values(ascending=False, kind="stable").to_dict()


def _listed(counts: Mapping[str, int]) -> str:
    return abridge((f"'{flag}' ({count:,})" for flag, count in counts.items()), 8)


def _flags_of_values(table: Table, layout: "Layout", options: Settings) -> dict[int, list[int]]:
    """Give each column of flags that applies, with its columns of values."""
    found = flag_columns(table)
    if (name := options["flag_column"]) is not None:
        column = table.find(name, "dataset.flag_column")
        found = {column: found.get(column)}
    else:
        found = {k: x for k, x in found.items() if k not in _in_use(table, layout, options)}
        if options["good_flags"] is not None and not flag_columns(table):
            raise InputError("dataset.good_flags needs dataset.flag_column, to say where they are.")
    applying = {k: [x for x in layout.values if owner in (None, x)] for k, owner in found.items()}
    return {column: values for column, values in applying.items() if values}


def without_flagged(table: Table, layout: "Layout", options: Settings) -> Table:
    """Blank the values whose flag is not a good one. Without `good_flags`, only name the flags."""
    good = options["good_flags"]
    for column, values in _flags_of_values(table, layout, options).items():
        name = table.header[column]
        has_value = np.logical_or.reduce([table.rows_where(k, is_number) for k in values])
        counts = _flag_counts(table, column, has_value)
        if good is None:
            _name_flags(name, counts, table.source, options)
            continue
        wanted = {bare(flag) for flag in good}
        kept = table.rows_where(column, lambda flag, wanted=wanted: bare(flag) in wanted)  # type: ignore[misc]
        if not kept.any():
            raise InputError(
                f"No value has one of dataset.good_flags in '{name}', whose flags are "
                f"{_listed(counts)}."
            )
        if dropped := _flag_counts(table, column, has_value & ~kept):
            notices.warning(f"Values with these flags in '{name}' are missing: {_listed(dropped)}.")
        blanks = {k: np.nan if table.columns[k].dtype == float else "" for k in values}
        table = table.with_cells({k: table.columns[k].where(kept, blanks[k]) for k in values})
    return table


def _name_flags(name: str, counts: Mapping[str, int], source: str, options: Settings) -> None:
    example = pasted("dataset.good_flags", list(counts)[:1])
    if options["flag_column"] is not None:
        raise InputError(
            f"dataset.flag_column needs the flags to keep, as in {example}. '{name}' has "
            f"{_listed(counts)}."
        )
    if len(counts) > 1 and options["aggregate"] != "sum":  # those are strata
        notices.warning(
            f"{source}: '{name}' looks like quality flags, {_listed(counts)}, but every value is "
            f"used. To keep only some, list them, as in {example}"
        )


def unit_of_values(entries: "Entries", options: Settings) -> str | None:
    """Give the unit that all values share, if the file says. Refuse a series that has two."""
    table = entries.table
    layout = entries.layout
    if options["unit_column"] is not None:
        columns = [table.find(options["unit_column"], "dataset.unit_column")]
    else:
        columns = [k for k in unit_columns(table) if k not in layout.node]
        columns = [k for k in columns if table.header[k] not in (options["ignore_columns"] or ())]
    if not columns:
        units = {table.units.get(table.header[k]) for k in layout.values}
        return units.pop() if len(units) == 1 else None

    codes, texts = table.distinct(columns[0])
    cells = np.flatnonzero(~np.isnan(entries.values))
    pairs = pd.DataFrame(
        {"node": entries.node_of[cells], "unit": codes[entries.row_of(cells)]}, cells
    )
    pairs = pairs.drop_duplicates()
    pairs["unit"] = [texts[code] for code in pairs["unit"]]
    pairs = pairs.assign(spelling=pairs["unit"].map(spelling_of)).query("spelling != ''")
    pairs = pairs.drop_duplicates(["node", "spelling"])
    for cell, second in pairs[pairs["node"].duplicated()].iterrows():
        first = pairs[pairs["node"] == second["node"]]["unit"].iloc[0]
        raise InputError(
            f"{table.at(entries.row_of(cell), columns[0])}: '{entries.nodes[second['node']]}' "
            f"changes from {first} to {second['unit']}. Convert its values to one unit, or keep "
            f"one, as in {pasted('dataset.where', {table.header[columns[0]]: first})}"
        )
    units = pairs.drop_duplicates("spelling")["unit"].tolist()
    if len(units) > 1:
        notices.warning(f"{table.source}: the nodes differ in their unit: {abridge(units)}.")
    return units[0] if len(units) == 1 else None
