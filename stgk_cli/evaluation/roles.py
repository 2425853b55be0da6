"""Sorting a study's runs into tasks, rows, settings and replicates.

A task is a set of test cells, and a column of the leaderboard. A row is a model. Runs that differ
only in their seed are replicates. Any other key that differs between a row's runs is a setting.
All of these go by the keys' values. Their names are only for display.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from stgk_cli.errors import InputError, suggest
from stgk_cli.evaluation.comparison import Entry
from stgk_cli.evaluation.names import Name, Spelling
from stgk_cli.evaluation.versions import versions_of, without_versions
from stgk_cli.settings import Record

# These make rows. The first are named wherever they vary, and the others only to tell rows apart.
ALWAYS_NAMED = ("likelihood", "graph")
ROW_KEYS = ("graph.path", "graph.shuffle", "model.path", "preprocessing", "backtest.history")
VERSION = "version"  # makes rows of runs whose code or file of predictions differs
# These change no prediction.
UNTOLD = (
    "seed",
    "label",
    "report",
    "objective",
    "plot_format",
    "plot_times",
    "predictions_format",
    "graph.shapes",
    "paths",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Placed:
    """A run, and its place in the study."""

    entry: Entry
    task: Name
    row: Name
    setting: Record  # the keys in which this row's runs differ
    setting_text: str
    seed: int


def assign_roles(groups: Sequence[Sequence[Entry]], by: Sequence[str] = ()) -> list[Placed]:
    """Place each run. Each of `groups` shares its test cells, and each key in `by` makes rows."""
    everyone = [entry for group in groups for entry in group]
    known = {key for entry in everyone for key in entry.config}
    for name in set(by) - known:
        raise InputError(f"--by {name}: no run has that key. {suggest(name, sorted(known))}")

    contested = _contested_sources(everyone)
    tasks = _tasks([[_as_identified(entry, contested) for entry in group] for group in groups])
    spelling = Spelling(entry.config for entries in tasks for entry in entries)
    rows = _rows(tasks, by, spelling)
    cells: dict[tuple[Name, Name], list[Entry]] = defaultdict(list)
    for task, entries in zip(_task_names(tasks, spelling), tasks, strict=True):
        for entry in entries:
            cells[task, rows[entry]].append(entry)

    setting_keys: dict[Name, dict[str, None]] = defaultdict(dict)
    for (_, row), entries in cells.items():
        if not row.is_naive:
            setting_keys[row] |= dict.fromkeys(_varying(entries))
    return [
        run
        for (task, row), entries in cells.items()
        for run in _placed(entries, task, row, list(setting_keys[row]), spelling)
    ]


def _contested_sources(entries: Iterable[Entry]) -> set[str]:
    """Find the users' code and the files of predictions that come in several versions."""
    found = {pair for entry in entries for pair in versions_of(entry.config).items()}
    uses = Counter(source for source, _ in found)
    return {source for source, count in uses.items() if count > 1}


def _as_identified(entry: Entry, contested: set[str]) -> Entry:
    """Give a run with its keys as they were before `${seed}` was filled in, and without hashes."""
    config = without_versions(entry.config)
    written = entry.origin.seeded | entry.origin.options
    config |= {key: text for key, text in written.items() if key in config}
    hashes = [x[:6] for source, x in versions_of(entry.config).items() if source in contested]
    if hashes:
        config[VERSION] = "+".join(hashes)
    return replace(entry, config=config)


def _varying(entries: Sequence[Entry], among: Iterable[str] | None = None) -> list[str]:
    """List the keys that someone chose, and whose values differ between the runs that have them."""
    values: dict[str, set[str]] = defaultdict(set)
    for entry in entries:
        for key in entry.config.keys() & set(entry.config if among is None else among):
            values[key].add(repr(entry.config[key]))
    chosen = dict.fromkeys(k for x in entries for k in x.config if k not in x.derived)
    return [key for key in chosen if len(values[key]) > 1 and key not in UNTOLD]


def _tasks(groups: Sequence[Sequence[Entry]]) -> list[list[Entry]]:
    """Join the groups of runs whose test cells differ only because their seeds do."""
    tasks: list[tuple[set[str], list[Entry]]] = []
    for group in groups:
        configs = {
            json.dumps({k: x for k, x in entry.config.items() if k not in UNTOLD}, sort_keys=True)
            for entry in group
        }
        seeds = {entry.config["seed"] for entry in group}
        for known, entries in tasks:
            if known & configs and seeds.isdisjoint(x.config["seed"] for x in entries):
                known |= configs
                entries += group
                break
        else:
            tasks.append((configs, list(group)))
    return [entries for _, entries in tasks]


def _task_names(tasks: Sequence[Sequence[Entry]], spelling: Spelling) -> list[Name]:
    """Name each task by its data, and then by as few keys as tell it from the others."""
    firsts = [entries[0] for entries in tasks]
    names = [Name(Path(x.config.get("dataset.path") or x.config["dataset"]).name) for x in firsts]
    keys = [
        key
        for key in _varying(firsts)
        if key.startswith(("dataset", "backtest")) and key not in ("dataset.transform", *ROW_KEYS)
    ]
    keys.sort(key=lambda key: ("." in key, not key.endswith("horizon"), key[0] != "d"))
    return _told_apart(names, [entry.config for entry in firsts], [*keys, "seed"], spelling)


def _told_apart(
    names: Sequence[Name], configs: Sequence[Record], keys: Iterable[str], spelling: Spelling
) -> list[Name]:
    """Add each key to those names that are alike while it differs. Number any that stay alike."""
    names = list(names)
    for key in keys:
        values = defaultdict(set)
        for name, config in zip(names, configs, strict=True):
            values[str(name)].add(repr(config.get(key)))
        for k, config in enumerate(configs):
            if len(values[str(names[k])]) > 1 and key in config:
                names[k] = names[k].with_keys({key: config[key]}, spelling)
    uses = Counter(map(str, names))
    return [
        replace(name, number=k + 1) if uses[str(name)] > 1 else name for k, name in enumerate(names)
    ]


def _model_of(entry: Entry) -> Record:
    """Give the keys that say which kernel or baseline a run has."""
    return {key: entry.config[key] for key in ("model", "kernel") if key in entry.config}


def _rows(
    tasks: Sequence[Sequence[Entry]], by: Sequence[str], spelling: Spelling
) -> dict[Entry, Name]:
    """Give each run's row."""
    named = [*dict.fromkeys([*(k for task in tasks for k in _varying(task, ALWAYS_NAMED)), *by])]

    def family_of(entry: Entry) -> str:
        return repr([_model_of(entry), [entry.config.get(key) for key in named]])

    # A key that differs only between tasks, as the path of a graph may, makes no rows.
    further: dict[str, set[str]] = defaultdict(set)
    for task in tasks:
        for family in set(map(family_of, task)):
            members = [entry for entry in task if family_of(entry) == family]
            further[family] |= set(_varying(members, (*ROW_KEYS, VERSION)))

    rows = {}
    identities: dict[str, Record] = {}
    members_of: dict[str, list[Entry]] = defaultdict(list)
    for entry in (entry for task in tasks for entry in task):
        if entry.config["model"] == "naive":
            rows[entry] = Name.of_naive()
            continue
        keys = [*named, *sorted(further[family_of(entry)])]
        identity = _model_of(entry) | {k: entry.config[k] for k in keys if k in entry.config}
        identities[repr(identity)] = identity
        members_of[repr(identity)].append(entry)

    names = [Name.of_naive()]  # so that no label can pass for it
    for code, identity in identities.items():
        label = _shared_label(members_of[code])
        word = members_of[code][0].origin.options.get("model")
        if "kernel" in identity and (
            word is None or "kernel" in members_of[code][0].origin.options
        ):
            word = identity["kernel"]
        name = Name(label or word or identity["model"])
        if not label:
            name = name.with_keys(
                {key: identity[key] for key in named if key in identity}, spelling
            )
        names.append(name)
    keys = ["kernel", "model", *named, *ROW_KEYS, VERSION]
    names = _told_apart(names, [{}, *identities.values()], keys, spelling)
    for code, name in zip(identities, names[1:], strict=True):
        rows |= dict.fromkeys(members_of[code], name)
    return rows


def _shared_label(entries: Sequence[Entry]) -> str | None:
    """Give a row's label. One that differs between its settings names none of them all."""
    labels = {entry.origin.label for entry in entries} - {None}
    return labels.pop() if len(labels) == 1 else None


def _placed(
    entries: Sequence[Entry], task: Name, row: Name, keys: Sequence[str], spelling: Spelling
) -> list[Placed]:
    """Place the runs of one row on one task. Those that were made twice are numbered."""
    settings = [{key: x.config[key] for key in keys if key in x.config} for x in entries]
    codes = [
        repr([setting, x.config["seed"]]) for setting, x in zip(settings, entries, strict=True)
    ]
    uses = Counter(codes)
    runs = []
    for number, (entry, setting, code) in enumerate(zip(entries, settings, codes, strict=True), 1):
        if uses[code] > 1 and not row.is_naive:
            setting["run"] = number
        runs.append(
            Placed(
                entry=entry,
                task=task,
                row=row,
                setting=setting,
                setting_text=" ".join(spelling.parts(setting)),
                seed=entry.config["seed"],
            )
        )
    return runs
