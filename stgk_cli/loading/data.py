"""From the config's `dataset` and `graph` to a panel and a graph on the same nodes."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.config.call import Call
from stgk_cli.config.catalog import Option
from stgk_cli.config.overrides import parse_where
from stgk_cli.config.schema import DatasetConfig, FileConfig
from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.data.totals import find_total
from stgk_cli.datasets.epidemics import FLIGHT_CREDIT
from stgk_cli.errors import Ambiguity, InputError
from stgk_cli.hubs.requirements import hub_locations
from stgk_cli.loading import side_tables
from stgk_cli.loading.ambiguities import all_open
from stgk_cli.loading.cutting import CUTS, cut
from stgk_cli.loading.graph import GRAPH_KEYS, USUAL_GRAPH_KEYS, choose_graph
from stgk_cli.loading.inspection import alarms
from stgk_cli.loading.side_tables import read_labels
from stgk_cli.loading.signals import parse_signals, with_signals
from stgk_cli.loading.totals import read_totals, warn_of_guesses
from stgk_cli.plugins.code import Code
from stgk_cli.reading.graphs.polygons import Areas
from stgk_cli.reading.panels.conventions import implied_options
from stgk_cli.reading.panels.pyg_temporal import is_temporal, read_json_tables
from stgk_cli.reading.panels.user_table import Reading, read_panel
from stgk_cli.reading.tables.decoding import decode
from stgk_cli.reading.tables.names import fold
from stgk_cli.reading.tables.reading import read_table
from stgk_cli.reading.tables.records import is_json, parse_json
from stgk_cli.reading.tables.table import Table, from_frame
from stgk_cli.reading.tables.unpacking import read_bytes
from stgk_cli.settings import Record

PATHS = ("path", "shapes", *side_tables.PATHS)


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
    totals: dict[str, np.ndarray] = field(
        default_factory=dict
    )  # the weights [N] of each, and of groups
    other_series: Callable[[], list[str | dict]] = (
        list  # that the file holds, as entries of signals
    )

    @cached_property
    def fingerprint(self) -> str:
        both = self.panel.fingerprint() + self.graph.fingerprint
        return hashlib.sha256(both.encode()).hexdigest()


_last: dict[str, Data] = {}  # the jobs of a sweep mostly share their data


def load_data(call: Call, filling: bool = False) -> Data:
    """Read and check all the data that a call names. A refusal lists every open ambiguity.
    `filling` says that gaps or nodes are to be filled.
    """
    try:
        return _load(call, filling)
    except Ambiguity as ambiguity:
        raise all_open(ambiguity, call, partial(_load, filling=filling)) from None
    finally:
        _file.cache_clear()


def _load(call: Call, filling: bool) -> Data:
    """Gather the options for reading, and read unless the last call read the same."""
    option = call.option("dataset")
    graph = call["graph"] | {"eigenpairs": None}
    dataset: Record = {"name": option.name, "transform": call.config.dataset.transform or "none"}
    dataset |= {key: call["dataset"][key] for key in side_tables.KEYS}
    dataset |= {key: call["dataset"][key] for key in CUTS if not option.plugged}
    dataset |= call.arguments("dataset") | option.provenance
    dataset["signals"] = parse_signals(dataset["signals"])
    if option.code is None:
        dataset["where"] = parse_where(dataset["where"])

    graph["shuffle_seed"] = call.config.seed if graph["shuffle"] else None
    offered: Record = {"seed": call.config.seed, "directed": graph["directed"]}
    taken = {key: offered[key] for key in option.traits.get("takes", ())}
    # What reading needs to know of the call, but which the data set's config does not record.
    hints: Record = {"target": call.config.hub.target, "locations": hub_locations(call)}
    hints["by_distance"] = filling and not (
        {"graph.k", "graph.eigenpairs"} & call.overridden or graph["directed"]
    )
    keys = {"dataset": "dataset.path", "graph": "graph.path"} | {
        x: f"dataset.{x}" for x in side_tables.PATHS
    }
    keys |= {
        f"signal {k + 1}": f"dataset.signals.{k}" for k in range(len(dataset["signals"] or ()))
    }
    if tables := {
        x: from_frame(call.frames[key], f"the {x} table")
        for x, key in keys.items()
        if key in call.frames
    }:
        dataset["covariates_path"] = (
            "a DataFrame" if "covariates_path" in tables else dataset["covariates_path"]
        )
        return _assemble(option, dataset, graph, taken, hints, tables)
    paths = [
        Path(str(x[key])).expanduser() for x in (dataset, graph) for key in PATHS if x.get(key)
    ]
    paths += [Path(x).expanduser() for x in dataset["signals"] or () if isinstance(x, str)]
    versions = [(str(path.resolve()), path.stat().st_mtime_ns) for path in paths if path.exists()]
    if (key := json.dumps([dataset, graph, taken, hints, versions])) not in _last:
        _last.clear()
        _last[key] = _assemble(option, dataset, graph, taken, hints, {})
    return _last[key]


def _call_users(code: Code, arguments: Record) -> tuple[Table, Table | None]:
    function = code.loaded
    with code.blamed(always=True):
        made = function(**code.taken(arguments))
    values, edges = made if isinstance(made, tuple) and len(made) == 2 else (made, None)
    if not isinstance(values, pd.DataFrame) or not isinstance(edges, pd.DataFrame | None):
        raise code.fault("must return a DataFrame of values, or one of values and one of edges.")
    table = from_frame(values, f"the values of {code.target}")
    return table, None if edges is None else from_frame(edges, f"the edges of {code.target}")


def _assemble(
    option: Option,
    dataset: Record,
    graph_config: Record,
    taken: Record,
    hints: Record,
    tables: dict[str, Table],
) -> Data:
    """Read the values, join the graph to them, and add side tables, signals and totals."""
    name = option.name
    arguments = {key: dataset[key] for key in option.keys} | taken
    options = (
        asdict(DatasetConfig())
        | hints
        | {key: dataset[key] for key in ("name", "transform", *side_tables.KEYS)}
    )
    native: Graph | Table | None
    table: Table | None = None
    if option.code is None:
        table, native = (tables["dataset"], None) if "dataset" in tables else _read_file(dataset)
        dataset = dataset | implied_options(table, dataset, hints["target"], hints["locations"])
        options = dataset | hints
        reading = read_panel(table, options)
        name = Path(table.source).name
    elif option.plugged:
        table, native = _call_users(option.code, arguments)
        reading = read_panel(table, options)
    else:
        panel, native = option.code.loaded(**arguments)
        options |= {key: dataset[key] for key in CUTS}
        reading = Reading(cut(panel, options), unit=option.traits.get("unit", "value"))
    if total := options["total"] or _implied_total(reading.panel, hints["locations"]):
        dataset = dataset | {"total": total}
        options = options | {"total": total}
    sums = read_totals(reading.panel, options, tables)
    reading.panel = sums.parts
    if isinstance(native, Graph) and native.nodes != reading.panel.nodes:
        native = native.select(reading.panel.nodes)
    check_transform(reading.panel, dataset["transform"], name)

    for_graph = options | {
        "exclude": [*(options["exclude"] or ()), *([total] if total else []), *sums.held]
    }
    joined = choose_graph(
        graph_config, for_graph, reading, native, tables.get("graph"), hints["by_distance"]
    )
    kind = "none" if joined.kind == "native" and native is None else joined.kind
    facts = joined.facts
    graph = replace(joined.graph, normalized=graph_config["laplacian"] == "normalized")
    graph_config = graph_config | {"shuffle": graph_config["shuffle"] and kind != "none"}
    if graph_config["shuffle"]:
        graph = graph.shuffled(graph_config["shuffle_seed"])
    keys: tuple[str, ...] = (*USUAL_GRAPH_KEYS, *GRAPH_KEYS.get(kind, ()))
    keys += tuple(x for x in ("sheet", "encoding") if graph_config["shapes"] and graph_config[x])
    if "calendar" in dataset and not option.plugged:
        dataset = dataset | {
            "calendar": "weekdays" if getattr(reading.panel.timeline, "weekdays", 0) else "all"
        }
    resolved = {
        "dataset": dict(dataset),
        "graph": {"name": kind, **{key: graph_config[key] for key in keys}},
    }
    for group, section in resolved.items():  # so that the run can be repeated from any folder
        for key in side_tables.PATHS if group == "dataset" and option.code else PATHS:
            if section.get(key) and key not in tables:
                section[key] = str(Path(section[key]).expanduser().resolve())
    credit = option.traits.get("credit", "") + (f" {FLIGHT_CREDIT}" if kind == "flights" else "")
    panel = side_tables.with_side_tables(
        reading.panel.on_nodes(graph.nodes), options, tables, reading.keyed
    )
    if entries := options["signals"]:
        entries = [tables.get(f"signal {k + 1}", x) for k, x in enumerate(entries)]
        panel = with_signals(panel, entries, option, options, table, arguments)
        resolved["dataset"]["signals"] = [_absolute(x, table) for x in options["signals"]]
    panel, graph = sums.with_rests(panel, graph)
    own = option.users or not option.code
    totals = sums.on(panel.nodes, total)
    warn_of_guesses(panel, totals)

    synthetic = not (
        own
        or "files" in option.traits
        or facts
        or panel.exposure
        or panel.covariates
        or panel.signals
    )
    return Data(
        name=name,
        panel=panel,
        graph=graph,
        resolved=resolved,
        credit=credit,
        unit=options["unit"] or reading.unit,
        labels=read_labels(options, tables.get("labels"), list(panel.nodes), list(totals)),
        facts=reading.facts | facts,
        period=panel.timeline.period or option.traits.get("period"),
        own=own,
        alarms=tuple(alarms(panel)) if own else (),
        synthetic=synthetic,
        areas=joined.areas,
        totals=totals,
        rests=tuple(sums.rests),
        other_series=reading.other_series,
    )


def _implied_total(panel: Panel, locations: list[str]) -> str | None:
    """Find a hub's location that is the sum of the other nodes."""
    found = find_total(panel.values) if locations else None
    return panel.nodes[found] if found is not None and panel.nodes[found] in locations else None


def _absolute(signal: str | dict, table: Table | None) -> str | dict:
    if not isinstance(signal, str) or (table and table.named([fold(signal)])):
        return signal
    return str(path.resolve()) if (path := Path(signal).expanduser()).is_file() else signal


def _read_file(dataset: Record) -> tuple[Table, Table | None]:
    """Read the values, and the edges if the file has its own."""
    if not dataset["path"]:
        raise InputError("dataset=file needs the file: add dataset.path=cases.csv.")
    return _file(json.dumps({key.name: dataset[key.name] for key in fields(FileConfig)}))


@lru_cache(1)  # while the cures of its ambiguities are tried
def _file(keys: str) -> tuple[Table, Table | None]:
    dataset = json.loads(keys)
    path = Path(dataset["path"]).expanduser()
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
            "negative).\nUse dataset.transform=none, or for a file dataset.clip_negative=true."
        )
