"""Sorting a study's runs into tasks, models, settings and replicates.

A task is a set of test cells, and a column of the leaderboard. A model is a row. Runs that differ
only in their seed are replicates. Any other key that differs between runs is a setting.
"""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from stgk_cli.errors import InputError, suggest
from stgk_cli.evaluation.comparison import Entry
from stgk_cli.settings import Record

MODEL_KEYS = ("kernel", "model", "likelihood", "graph")
UNTOLD = ("seed", "report", "objective", "plot_format", "plot_times", "graph.shapes", "paths")


@dataclass(frozen=True, eq=False, kw_only=True)
class Placed:
    """A run, and its place in the study."""

    entry: Entry
    task: str
    model: str
    setting: Record  # the keys in which this model's runs differ
    seed: int


def written(values: Record) -> str:
    """Write keys briefly, as in `kappa=4 nu=0.5`. A last word that is ambiguous keeps its group."""
    uses = Counter(key.split(".")[-1] for key in values)
    parts = []
    for key, value in values.items():
        name = key if uses[key.split(".")[-1]] > 1 else key.split(".")[-1]
        value = Path(value).name if key.endswith("path") and value else value
        text = f"{value:.4g}" if isinstance(value, float) else re.sub("[' ]", "", str(value))
        parts.append(
            f"{name}={text.lower() if value is None or isinstance(value, bool) else text[:40]}"
        )
    return " ".join(parts)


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
            json.dumps({k: x for k, x in own.config.items() if k not in UNTOLD}, sort_keys=True)
            for own in group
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


def _task_names(tasks: Sequence[Sequence[Entry]]) -> list[str]:
    """Name each by its data, and then by as few keys as tell it from the others on that data."""
    firsts = [entries[0] for entries in tasks]
    names = [Path(x.config.get("dataset.path") or x.config["dataset"]).name for x in firsts]
    keys = [
        k
        for k in _varying(firsts)
        if k.startswith(("dataset", "backtest")) and k != "dataset.transform"
    ]
    for key in [
        *sorted(keys, key=lambda k: ("." in k, not k.endswith("horizon"), k[0] != "d")),
        "seed",
    ]:
        alike = {
            name: [x for x, own in zip(firsts, names, strict=True) if own == name] for name in names
        }
        for k, entry in enumerate(firsts):
            if len({repr(x.config.get(key)) for x in alike[names[k]]}) > 1 and key in entry.config:
                value = entry.config[key]
                names[k] += f" {value if key == 'backtest' else written({key: value})}"
    return [name + (f" ({k + 1})" if names.count(name) > 1 else "") for k, name in enumerate(names)]


def assign_roles(groups: Sequence[Sequence[Entry]], by: Sequence[str] = ()) -> list[Placed]:
    """Place each run. Each of `groups` shares its test cells, and each key in `by` makes rows."""
    tasks = _tasks(groups)
    known = {key for entries in tasks for entry in entries for key in entry.config}
    for name in set(by) - known:
        raise InputError(f"--by {name}: no run has that key. {suggest(name, sorted(known))}")
    row_keys = dict.fromkeys([*(k for own in tasks for k in _varying(own, MODEL_KEYS[2:])), *by])

    def model_of(entry: Entry) -> str:
        name = entry.config.get("kernel", entry.config["model"])
        own = {key: entry.config[key] for key in row_keys if key in entry.config}
        return name if name == "naive" else f"{name} {written(own)}".strip()

    rows: dict[tuple[str, str], list[Entry]] = defaultdict(list)
    for task, entries in zip(_task_names(tasks), tasks, strict=True):
        for entry in entries:
            rows[task, model_of(entry)].append(entry)
    settings: dict[str, Record] = defaultdict(dict)
    for (_, model), entries in rows.items():
        settings[model] |= dict.fromkeys(_varying(entries) if model != "naive" else ())
    placed = []
    for (task, model), entries in rows.items():
        own = [{k: x.config[k] for k in settings[model] if k in x.config} for x in entries]
        keys = [
            (written(setting), x.config["seed"]) for setting, x in zip(own, entries, strict=True)
        ]
        uses = Counter(keys)
        for number, (entry, setting, key) in enumerate(
            zip(entries, own, keys, strict=True), start=1
        ):
            if uses[key] > 1 and model != "naive":  # such as one run that was made twice
                setting["run"] = number
            placed.append(Placed(entry=entry, task=task, model=model, setting=setting, seed=key[1]))
    return placed
