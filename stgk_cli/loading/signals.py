"""`dataset.signals`: reading each entry, and placing it on the data's nodes and steps."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from stgk_cli.config.catalog import Option
from stgk_cli.config.overrides import parse_where
from stgk_cli.config.schema import DatasetConfig
from stgk_cli.data.panel import Panel
from stgk_cli.data.signals import Signal, on_steps_of
from stgk_cli.errors import InputError, abridge, noticed, notices, suggest, without_advice
from stgk_cli.loading.cautions import partly_reported
from stgk_cli.loading.inspection import odd_values
from stgk_cli.reading.panels.conventions import implied_options
from stgk_cli.reading.panels.user_table import read_panel
from stgk_cli.reading.tables.names import fold, respell
from stgk_cli.reading.tables.numbers import NumberFormat
from stgk_cli.reading.tables.reading import read_table
from stgk_cli.reading.tables.table import Table
from stgk_cli.settings import Record

# Of the data's keys, those that hold for another file too.
SHARED = ("end", "weeks", "time_zone", "date_order", "missing_values", "clip_negative")


def parse_signals(given: Any) -> list[Any] | None:
    """Give each signal as a name, a path, or a mapping from columns to lists of texts."""
    if not given:
        return None
    entries = given if isinstance(given, list) else [given]
    return [
        parse_where(x) if isinstance(x, Mapping) or str(x).startswith("{") else str(x)
        for x in entries
    ]


def _from_table(table: Table, options: Record) -> Panel:
    """Read a signal from the data's own table, at all of its nodes."""
    options = options | {"total": None, "select": None, "exclude": None, "transform": "none"}
    with noticed(shown=False):  # the same file has been remarked on already
        return read_panel(table, options).panel


def _from_file(table: Table, options: Record) -> Panel:
    """Read a signal from a table of its own."""
    signal_options = (
        asdict(DatasetConfig()) | {key: options[key] for key in SHARED} | {"transform": "none"}
    )
    where = (options["where"] or {}).items()
    signal_options["where"] = {
        name: values
        for name, values in where
        for column in table.named([fold(name)])
        if set(map(fold, values)) <= set(map(fold, table.distinct(column)[1]))
    }
    signal_options["version_column"] = next(
        (table.header[k] for k in table.named([fold(options["version_column"] or "\0")])), None
    )
    for key in ("node_column", "time_column", "value_column"):  # it is keyed as the data is
        names = np.ravel(options[key] or []).tolist()
        signal_options[key] = (
            options[key] if names and all(table.named([fold(x)]) for x in names) else None
        )
    signal_options["ignore_columns"] = [
        x for x in options["ignore_columns"] or () if table.named([fold(x)])
    ]
    signal_options["aggregate"] = options["aggregate"] if options["aggregate"] != "count" else "sum"
    try:
        signal_options |= implied_options(table, signal_options, None, options["nodes"])
        numeric = [
            k
            for k in range(len(table.header))
            if NumberFormat("dataset", None).share_of_numbers(table, k) > 0.5
        ]
        # A column that the data ignores may be this file's values.
        signal_options["ignore_columns"] = [
            x
            for x in signal_options["ignore_columns"]
            if signal_options["value_column"] or table.find(x, "") not in numeric
        ]
        return read_panel(table, signal_options).panel
    except InputError as error:
        cure = "A signal's own file takes no keys, so give it one series."
        raise InputError(f"In the signal {table.source}: {error}\n{cure}") from None


def _read(
    entry: Any, option: Option, options: Record, table: Table | None, arguments: Record
) -> tuple[str, Panel]:
    """Read one entry of `dataset.signals`, and give its name and its panel."""
    if isinstance(entry, Table):
        return entry.source, _from_file(entry, options)
    name = (
        " ".join(x for values in entry.values() for x in values)
        if isinstance(entry, dict)
        else entry
    )
    if table is not None and isinstance(entry, dict):
        return name, _from_table(table, options | {"where": (options["where"] or {}) | entry})
    if table is not None and table.named([fold(entry)]):
        ignored = [x for x in options["ignore_columns"] or () if fold(x) != fold(entry)]
        aggregate = "sum" if options["aggregate"] == "count" else options["aggregate"]
        return name, _from_table(
            table,
            options | {"value_column": entry, "ignore_columns": ignored, "aggregate": aggregate},
        )
    known = option.traits.get("signals", {})  # of a built-in data set: its arguments for each
    if name in known and option.code:
        return name, option.code.loaded(**arguments | known[name])[0]
    if isinstance(entry, str) and (path := Path(entry).expanduser()).is_file():
        return path.name, _from_file(read_table(path, {}, "dataset"), options)
    choices = table.header if table is not None else list(known)
    hint = suggest(name, choices) if choices else ""
    raise InputError(
        f"dataset.signals names '{name}', which is neither a series of the data nor a file. {hint}"
    )


def _placed(name: str, signal: Panel, panel: Panel) -> Panel:
    """Put a signal on the data's nodes and steps."""
    spelled = tuple(respell(signal.nodes, panel.nodes, f"The signal {name}"))
    filled = set(np.array(spelled)[signal.observed.any(axis=0)])
    if not (nodes := [node for node in panel.nodes if node in filled]):
        raise InputError(
            f"The signal {name} has no value at any of the data's nodes, such as "
            f"'{panel.nodes[0]}'."
        )
    if lacking := [
        node
        for node, seen in zip(panel.nodes, panel.observed.any(axis=0), strict=True)
        if seen and node not in filled
    ]:
        notices.warning(f"The signal {name} lacks {abridge(lacking)}, which follow its mean.")

    def place(own: Panel) -> Panel:
        return on_steps_of(panel.timeline, name, replace(own, nodes=spelled).on_nodes(nodes))

    if not (versions := signal.versions):
        return place(signal)
    finish = versions.finish
    return replace(versions, finish=lambda *x: place(finish(*x))).panel(len(versions.dates) - 1)


def _is_useful(name: str, signal: Panel, panel: Panel) -> bool:
    """Refuse a signal that cannot be used, and tell whether this one ever changes."""
    if signal.classes or not signal.from_zero:
        raise InputError(
            f"The signal {name} must be numbers from 0, since it is used by its ratio to the data. "
            "For a few corrections, set dataset.clip_negative=true."
        )
    if not (shared := np.intersect1d(signal.steps, panel.steps)).size:
        raise InputError(f"The signal {name} has no time in common with the data.")
    editions = [signal, signal.as_of(0)] if signal.versions else [signal]
    if not any((np.fmax.reduce(x.values) > np.fmin.reduce(x.values)).any() for x in editions):
        notices.warning(f"The signal {name} never changes, and is left out.")
        return False
    ours, theirs = (
        x.values[np.isin(x.steps, shared)] for x in (panel.on_nodes(signal.nodes), signal)
    )
    if len(shared) == len(signal.steps) and np.array_equal(ours, theirs, equal_nan=True):
        raise InputError(f"The signal {name} is the data itself. Name another series.")
    return True


def with_signals(
    panel: Panel,
    entries: list[Any],
    option: Option,
    options: Record,
    table: Table | None,
    arguments: Record,
) -> Panel:
    """Add the signals to a panel. `table` is the data's file, and `arguments` are those of a
    built-in data set.
    """
    if panel.static or panel.classes or not panel.from_zero or (panel.steps % 1).any():
        raise InputError(
            "dataset.signals needs data from 0, on even steps: a signal is used by its ratio to "
            "that."
        )
    signals: dict[str, Signal] = {}
    options = options | {"nodes": panel.nodes}
    for entry in entries:
        name, signal_panel = _read(entry, option, options, table, arguments)
        name += (
            f" ({len(signals) + 1})"
            if name in (*signals, "process", "log1p", "flat", "trend")
            else ""
        )
        signal_panel = _placed(name, signal_panel, panel)
        if _is_useful(name, signal_panel, replace(panel, exposure=None)):
            signals[name] = Signal(name, signal_panel)
            if table is not None:  # the user's own
                unfinished = [] if signal_panel.versions else partly_reported(signal_panel)
                for line in odd_values(signal_panel) + unfinished:
                    notices.warning(f"In the signal {name}: {without_advice(line)}")
    return replace(panel, signals=tuple(signals.values()))
