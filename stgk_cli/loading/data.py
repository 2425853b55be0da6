"""From the config's `dataset` and `graph` to a panel and a graph on the same nodes."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.config.call import Call
from stgk_cli.config.catalog import Option
from stgk_cli.config.overrides import parse_where
from stgk_cli.config.schema import DatasetConfig, FileConfig
from stgk_cli.data.faults import cure_for_negative
from stgk_cli.data.form import Form
from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.data.totals import find_total
from stgk_cli.datasets.epidemics import FLIGHT_CREDIT
from stgk_cli.errors import Ambiguity, InputError, noticed, notices
from stgk_cli.hubs.requirements import hub_locations
from stgk_cli.loading import side_tables
from stgk_cli.loading.ambiguities import all_open
from stgk_cli.loading.cutting import CUTS, cut
from stgk_cli.loading.graph import GRAPH_KEYS, USUAL_GRAPH_KEYS, Joined, choose_graph
from stgk_cli.loading.inspection import alarms
from stgk_cli.loading.side_tables import read_labels
from stgk_cli.loading.signals import parse_signals, with_signals
from stgk_cli.loading.totals import read_totals, warn_of_guesses
from stgk_cli.loading.variables import (
    check_variables,
    join_variables,
    unnamed_directions,
    with_angles,
)
from stgk_cli.plugins.code import Code
from stgk_cli.reading.graphs.polygons import Areas
from stgk_cli.reading.panels.conventions import implied_options
from stgk_cli.reading.panels.directions import with_degrees
from stgk_cli.reading.panels.file_nodes import with_file_nodes
from stgk_cli.reading.panels.hour_columns import hours_as_rows
from stgk_cli.reading.panels.layout import find_variables
from stgk_cli.reading.panels.pyg_temporal import is_temporal, read_json_tables
from stgk_cli.reading.panels.user_table import Reading, read_panel
from stgk_cli.reading.tables.decoding import decode
from stgk_cli.reading.tables.names import fold
from stgk_cli.reading.tables.numbers import NumberFormat
from stgk_cli.reading.tables.reading import read_table
from stgk_cli.reading.tables.records import is_json, parse_json
from stgk_cli.reading.tables.stacking import files_at, is_pattern, read_stack
from stgk_cli.reading.tables.table import Table, from_frame
from stgk_cli.reading.tables.unpacking import read_bytes
from stgk_cli.settings import Record

PATHS = ("path", "shapes", *side_tables.PATHS)
STEP_KEYS = (
    *("horizon", "hub.tasks", "kernel.period", "model.period", "model.lags", "model.parameters"),
    *(f"backtest.{key}" for key in ("horizon", "start", "stride", "history", "windows")),
    "dataset.covariate_lag",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Data:
    """The values and the graph on the same nodes, with what is known about them."""

    name: str
    panel: Panel
    graph: Graph
    resolved: dict[str, Record]  # the `dataset` and `graph` sections
    credit: str
    unit: str
    facts: dict[str, str]  # how the files were read
    rests: tuple[str, ...] = ()  # the nodes that stand for a total's remainder
    labels: Mapping[str, str] = field(default_factory=dict)  # the nodes' names for readers
    period: float | None = None  # of the usual season, in steps
    own: bool = False  # the user's, and not built in
    alarms: tuple[str, ...] = ()  # what looks wrong in a user's own
    synthetic: bool = False  # its config fixes it, but for rounding that differs between machines
    areas: Areas | None = None
    totals: dict[str, np.ndarray] = field(default_factory=dict)  # each one's weights [N]
    other_series: Callable[[], list[str | dict]] = list  # in the file, as entries of signals
    form: Form = field(default_factory=Form)  # of the user's table
    units: Mapping[str, str] = field(default_factory=dict)  # of several variables

    @cached_property
    def fingerprint(self) -> str:
        both = self.panel.fingerprint() + self.graph.fingerprint
        return hashlib.sha256(both.encode()).hexdigest()


@dataclass(frozen=True, kw_only=True)
class _Hints:
    """What reading needs to know of the call, but which the data set's config does not record."""

    target: str | None  # this and the next are the hub's
    locations: list[str]
    by_distance: bool  # positions are to become a `distance` graph
    counts_steps: bool  # the call has a number of steps, whose meaning must not change


@dataclass(frozen=True, kw_only=True)
class _Order:
    """All that decides what is read."""

    option: Option
    dataset: Record
    graph: Record
    taken: Record  # the call's further arguments to the data set's function
    hints: _Hints
    tables: dict[str, Table]  # from Python, in place of files


@dataclass(kw_only=True)
class _Values:
    """The values as they were read, before they meet the graph."""

    name: str
    dataset: Record  # its section of the config, completed
    options: Record  # that, with the hints and the defaults of any keys that it lacks
    reading: Reading
    table: Table | None
    native: Graph | Table | None  # the data set's own graph


_last: dict[str, Data] = {}  # the jobs of a sweep mostly share their data


def load_data(call: Call, filling: bool = False) -> Data:
    """Read and check all the data that a call names. A refusal lists every open ambiguity.
    `filling` says that gaps or nodes are to be filled.
    """
    try:
        return _load(call, filling)
    except Ambiguity as ambiguity:
        raise all_open(ambiguity, call, lambda cured: _load(cured, filling).panel) from None
    finally:
        _file.cache_clear()


def _counts_steps(call: Call) -> bool:
    """Tell whether the call gives any number of steps."""
    backtest = call.config.backtest
    lengths = [backtest.train or 0, backtest.test or 0, backtest.block - 1]
    return any(call[key] for key in STEP_KEYS) or max(lengths) >= 1


def _order_of(call: Call, filling: bool) -> _Order:
    """Gather all that decides what a call reads."""
    option = call.option("dataset")
    graph = call["graph"] | {"eigenpairs": None}
    graph["shuffle_seed"] = call.config.seed if graph["shuffle"] else None
    dataset: Record = {"name": option.name, "transform": call.config.dataset.transform or "none"}
    dataset |= {key: call["dataset"][key] for key in side_tables.KEYS}
    dataset |= {key: call["dataset"][key] for key in CUTS if not option.plugged}
    dataset |= call.arguments("dataset") | option.provenance
    dataset["signals"] = parse_signals(dataset["signals"])
    if option.code is None:
        dataset["where"] = parse_where(dataset["where"])

    keys = {"dataset": "dataset.path", "graph": "graph.path"}
    keys |= {name: f"dataset.{name}" for name in side_tables.PATHS}
    keys |= {
        f"signal {k + 1}": f"dataset.signals.{k}" for k in range(len(dataset["signals"] or ()))
    }
    frames = {name: call.frames[key] for name, key in keys.items() if key in call.frames}
    if "covariates_path" in frames:
        dataset["covariates_path"] = "a DataFrame"

    offered: Record = {"seed": call.config.seed, "directed": graph["directed"]}
    has_graph_keys = {"graph.k", "graph.eigenpairs"} & call.overridden or graph["directed"]
    return _Order(
        option=option,
        dataset=dataset,
        graph=graph,
        taken={key: offered[key] for key in option.traits.get("takes", ())},
        hints=_Hints(
            target=call.config.hub.target,
            locations=hub_locations(call),
            by_distance=filling and not has_graph_keys,
            counts_steps=_counts_steps(call),
        ),
        tables={name: from_frame(frame, f"the {name} table") for name, frame in frames.items()},
    )


def _load(call: Call, filling: bool) -> Data:
    """Read the data, unless the last call read the same."""
    order = _order_of(call, filling)
    if order.tables:
        return _read(order)
    named = [section.get(key) for section in (order.dataset, order.graph) for key in PATHS]
    named += order.dataset["signals"] or ()
    paths = [Path(name).expanduser() for name in named if name and isinstance(name, str)]
    files = [file for path in paths for file in ([path] if path.is_file() else files_at(path))]
    versions = [(str(file.absolute()), file.stat().st_mtime_ns) for file in files]
    key = json.dumps([order.dataset, order.graph, order.taken, asdict(order.hints), versions])
    if key not in _last:
        _last.clear()
        _last[key] = _read(order)
    return _last[key]


def _read(order: _Order) -> Data:
    """Read one variable or several, and mark the directions among them."""
    is_file = order.option.code is None
    data = _several(order) if is_file and order.dataset["variables"] else _assemble(order)
    panel = data.panel
    if is_file and order.dataset["angles"]:
        panel = with_angles(panel, order.dataset["angles"], data.form.value)
        if order.dataset["aggregate"] or order.dataset["cumulative"]:
            raise InputError(
                "dataset.angles cannot be aggregated or differenced, since they go round."
            )
        if any(weights[panel.is_angle].any() for weights in data.totals.values()):
            raise InputError(
                "A total cannot add directions. Leave out dataset.total and its groups."
            )
    directions = unnamed_directions(panel, data.form.value) if is_file else []
    return replace(data, panel=panel, alarms=(*data.alarms, *directions))


def _several(order: _Order) -> Data:
    """Read each of `dataset.variables` as if it were the only one, and join them."""
    dataset = order.dataset
    check_variables(dataset)
    table = order.tables["dataset"] if "dataset" in order.tables else _read_file(dataset)[0]
    table = with_degrees(table, dataset["angles"] or ())
    numbers = NumberFormat("dataset", dataset["decimal"], tuple(dataset["missing_values"] or ()))
    with noticed(shown=False) as said:
        names = find_variables(table, dataset, numbers)
        parts = {}
        for name in names:
            keys = {"value_column": name, "variables": None}
            keys["ignore_columns"] = [*(dataset["ignore_columns"] or ()), *set(names) - {name}]  # type: ignore[assignment]
            tables = order.tables | {"dataset": table}
            parts[name] = _assemble(replace(order, dataset=dataset | keys, tables=tables))
    for line in said:  # each once
        notices.warning(line)

    data = join_variables(parts, dataset["angles"] or ()) if len(parts) > 1 else parts[names[0]]
    section = data.resolved["dataset"] | {"value_column": None, "variables": names}
    section["ignore_columns"] = dataset["ignore_columns"]
    if "dataset" not in order.tables:
        section["path"] = str(Path(dataset["path"]).expanduser().resolve())
    return replace(data, resolved=data.resolved | {"dataset": section})


def _call_users(code: Code, arguments: Record) -> tuple[Table, Table | None]:
    function = code.loaded
    with code.blamed(always=True):
        made = function(**code.taken(arguments))
    values, edges = made if isinstance(made, tuple) and len(made) == 2 else (made, None)
    if not isinstance(values, pd.DataFrame) or not isinstance(edges, pd.DataFrame | None):
        raise code.fault("must return a DataFrame of values, or one of values and one of edges.")
    table = from_frame(values, f"the values of {code.target}")
    return table, None if edges is None else from_frame(edges, f"the edges of {code.target}")


def _values_of(order: _Order) -> _Values:
    """Read a file, or call a user's function or ours."""
    option = order.option
    dataset = order.dataset
    hints = asdict(order.hints)
    general = {key: dataset[key] for key in ("name", "transform", *side_tables.KEYS)}
    options = asdict(DatasetConfig()) | hints | general
    name = option.name
    table = None
    native: Graph | Table | None
    if option.code is None:
        given = order.tables.get("dataset")
        table, native = _read_file(dataset) if given is None else (given, None)
        dataset = dataset | implied_options(table, dataset, hints["target"], hints["locations"])
        options = dataset | hints
        reading = read_panel(table, options)
        name = Path(table.source).name
    elif option.plugged:
        table, native = _call_users(option.code, _arguments(order))
        reading = read_panel(table, options | {"counts_steps": True})
    else:
        panel, native = option.code.loaded(**_arguments(order))
        options |= {key: dataset[key] for key in CUTS}
        reading = Reading(cut(panel, options), unit=option.traits.get("unit", "value"))
    if total := options["total"] or _implied_total(reading.panel, order.hints.locations):
        dataset = dataset | {"total": total}
        options = options | {"total": total}
    return _Values(
        name=name, dataset=dataset, options=options, reading=reading, table=table, native=native
    )


def _arguments(order: _Order) -> Record:
    return {key: order.dataset[key] for key in order.option.keys} | order.taken


def _joined_graph(order: _Order, values: _Values, left_out: list[str]) -> Joined:
    """Build the graph on the data's nodes. The totals that are `left_out` of those need none."""
    nodes = values.reading.panel.nodes
    native = values.native
    if isinstance(native, Graph) and native.nodes != nodes:
        native = native.select(nodes)
    options = values.options | {"exclude": [*(values.options["exclude"] or ()), *left_out]}
    given = order.tables.get("graph")
    joined = choose_graph(
        order.graph, options, values.reading, native, given, order.hints.by_distance
    )
    kind = "none" if joined.kind == "native" and native is None else joined.kind
    graph = replace(joined.graph, normalized=order.graph["laplacian"] == "normalized")
    if order.graph["shuffle"] and kind != "none":
        graph = graph.shuffled(order.graph["shuffle_seed"])
    return replace(joined, kind=kind, graph=graph)


def _calendar_of(panel: Panel) -> str:
    if getattr(panel.timeline, "hours", ()):
        return "open_hours"
    return "weekdays" if getattr(panel.timeline, "weekdays", False) else "all"


def _resolved(order: _Order, values: _Values, kind: str) -> dict[str, Record]:
    """Give the `dataset` and `graph` sections, so that the run can be repeated from any folder."""
    keys = [*USUAL_GRAPH_KEYS, *GRAPH_KEYS.get(kind, ())]
    keys += [key for key in ("sheet", "encoding") if order.graph["shapes"] and order.graph[key]]
    graph = {"name": kind, **{key: order.graph[key] for key in keys}}
    graph["shuffle"] = graph["shuffle"] and kind != "none"
    dataset = dict(values.dataset)
    if "calendar" in dataset and not order.option.plugged:
        dataset["calendar"] = _calendar_of(values.reading.panel)
    if signals := values.options["signals"]:
        dataset["signals"] = [_absolute(signal, values.table) for signal in signals]
    of_dataset = side_tables.PATHS if order.option.code else PATHS
    for section, path_keys in ((dataset, of_dataset), (graph, PATHS)):
        for key in (key for key in path_keys if section.get(key) and key not in order.tables):
            section[key] = str(Path(section[key]).expanduser().resolve())
    return {"dataset": dataset, "graph": graph}


def _assemble(order: _Order) -> Data:
    """Read the values, join the graph to them, and add side tables, signals and totals."""
    option = order.option
    tables = order.tables
    values = _values_of(order)
    options = values.options
    reading = values.reading
    total = options["total"]
    sums = read_totals(reading.panel, options, tables)
    reading.panel = sums.parts
    check_transform(reading.panel, options["transform"], values.name)
    joined = _joined_graph(order, values, [total, *sums.held] if total else list(sums.held))

    panel = reading.panel.on_nodes(joined.graph.nodes)
    panel = side_tables.with_side_tables(panel, options, tables, reading.keyed)
    if options["signals"]:
        entries = [tables.get(f"signal {k + 1}", x) for k, x in enumerate(options["signals"])]
        panel = with_signals(panel, entries, option, options, values.table, _arguments(order))
    panel, graph = sums.with_rests(panel, joined.graph)
    totals = sums.on(panel.nodes, total)
    warn_of_guesses(panel, totals)

    is_users = option.users or not option.code
    from_files = "files" in option.traits or joined.facts
    credit = option.traits.get("credit", "")
    return Data(
        name=values.name,
        panel=panel,
        graph=graph,
        resolved=_resolved(order, values, joined.kind),
        credit=f"{credit} {FLIGHT_CREDIT}" if joined.kind == "flights" else credit,
        unit=options["unit"] or reading.unit,
        labels=read_labels(options, tables.get("labels"), list(panel.nodes), list(totals)),
        facts=reading.facts | joined.facts,
        period=panel.timeline.period or option.traits.get("period"),
        own=is_users,
        alarms=tuple(alarms(panel)) if is_users else (),
        synthetic=not (
            is_users or from_files or panel.exposure or panel.covariates or panel.signals
        ),
        areas=joined.areas,
        totals=totals,
        rests=tuple(sums.rests),
        other_series=reading.other_series,
        form=reading.form,
    )


def _implied_total(panel: Panel, locations: list[str]) -> str | None:
    """Find a hub's location that is the sum of the other nodes."""
    found = find_total(panel.values) if locations else None
    return panel.nodes[found] if found is not None and panel.nodes[found] in locations else None


def _absolute(signal: str | dict, table: Table | None) -> str | dict:
    if not isinstance(signal, str) or (table and table.named([fold(signal)])):
        return signal
    path = Path(signal).expanduser()
    return str(path.resolve()) if path.is_file() else signal


def _read_file(dataset: Record) -> tuple[Table, Table | None]:
    """Read the values, and the edges if the file has its own."""
    if not dataset["path"]:
        raise InputError("dataset=file needs the file: add dataset.path=cases.csv.")
    table, edges = _file(json.dumps({key.name: dataset[key.name] for key in fields(FileConfig)}))
    return with_file_nodes(hours_as_rows(table, dataset), dataset), edges


@lru_cache(1)  # while the cures of its ambiguities are tried
def _file(keys: str) -> tuple[Table, Table | None]:
    """Read a file or a folder by its keys, which come as JSON so that they can be cached."""
    dataset = json.loads(keys)
    path = Path(dataset["path"]).expanduser()
    if path.is_dir() or is_pattern(path):
        return read_stack(path, dataset), None
    content = read_bytes(path, dataset["sheet"])
    if is_json(content) and re.search(
        rb'"(edges|links|edge_mapping)"', content.replace(b"\0", b"")
    ):
        parsed = parse_json(
            decode(content, str(path), dataset["encoding"], "dataset")[0], str(path)
        )
        if is_temporal(parsed):
            return read_json_tables(parsed, str(path))
    return read_table(path, dataset, "dataset", content), None


def check_transform(panel: Panel, transform: str, name: str) -> None:
    """Refuse a transform that cannot take the negative values in the data."""
    if transform not in ("none", "auto") and (negative := panel.values < 0).any():
        node, time = panel.name_cells(panel.cells(negative)).iloc[0]
        raise InputError(
            f"dataset.transform={transform} needs values of at least 0, but in {name} node "
            f"'{node}' has {panel.values[negative][0]:g} at {time} ({negative.sum():,} are "
            f"negative).\n{cure_for_negative(panel.values[negative][0], panel.values)}"
        )
