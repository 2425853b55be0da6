"""Ranking runs that were tested on the same cells, and testing each pair."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import combinations

import numpy as np
import pandas as pd

from stgk_cli.errors import InputError, abridge, notices
from stgk_cli.evaluation.losses import LOSSES, Metric
from stgk_cli.evaluation.metrics import (
    number_or_none,
    objective_losses,
    summarise,
    summarise_totals,
)
from stgk_cli.evaluation.origins import Origin
from stgk_cli.evaluation.predictions import CELL, has_labels, levels_of
from stgk_cli.evaluation.significance import compare_tables, holm
from stgk_cli.evaluation.splits import Backtest
from stgk_cli.settings import Record


@dataclass(frozen=True, eq=False)
class Entry:
    """A finished backtest, as comparisons read it."""

    name: str
    predictions: pd.DataFrame  # of the test cells, with naive's beside them if they were stored
    backtest: Backtest
    metrics: Record
    settings: Record  # the config, by `group.key`
    failed: frozenset[int] = frozenset()  # windows
    validation: pd.DataFrame | None = None  # the predictions on which settings are chosen
    config: Record = field(default_factory=dict)  # all of it, by the keys of the command line
    derived: frozenset[str] = frozenset()  # those of its keys that nobody chose
    origin: Origin = field(default_factory=Origin)
    seconds: float = np.nan  # of fitting and predicting
    peak_gb: float = np.nan


@dataclass(frozen=True, eq=False)
class Comparison:
    """Runs on the same cells in the order of their loss, with a test of each pair."""

    entries: list[Entry]  # in the order given, cut to the windows that they share
    runs: list[Record]  # best first
    tests: list[Record]
    loss: str
    pointwise: bool
    left_out: list[int]  # windows that some run lacks

    def as_json(self) -> Record:
        extras = {"loss": self.loss, "pointwise": self.pointwise, "windows_left_out": self.left_out}
        return {"format": 1, "runs": self.runs, "tests": self.tests, **extras}


def _without(entry: Entry, windows: frozenset[int]) -> pd.DataFrame:
    table = entry.predictions
    return table[~table["window"].isin(windows)].sort_values(CELL)


def mismatch(a: Entry, b: Entry) -> str | None:
    """Say how two runs' test cells differ, if they do."""
    columns = [*CELL, "horizon"]
    if all(a.predictions[x].equals(b.predictions[x]) for x in [*columns, "y"]):
        return None  # as in most sweeps, which so need no sorting
    first, second = (_without(entry, a.failed | b.failed) for entry in (a, b))
    if np.array_equal(first[columns].to_numpy(), second[columns].to_numpy()):
        ours = first["y"].to_numpy()
        theirs = second["y"].to_numpy()
        differ = ours != theirs
        if not (has_labels(first) or has_labels(second)):  # synthetic data is rounded by machine
            differ &= np.abs(ours - theirs) > 1e-12 * np.abs(ours).max(initial=0)
        changed = np.count_nonzero(differ)
        if not changed:
            return None
        detail = f"{changed:,} cells hold different values"
    else:
        shared = len(first[columns].merge(second[columns]))
        detail = f"they share {shared:,} of their {len(first):,} and {len(second):,} cells"
    settings = [
        f"{key} is {a.settings[key]} against {b.settings[key]}"
        for key in a.settings
        if key.startswith(("seed", "dataset.", "backtest."))
        and key not in ("dataset.transform", "dataset._source_", "backtest.history")
        and a.settings[key] != b.settings.get(key, a.settings[key])
    ]
    return f"{detail} ({abridge(settings, 4)})" if settings else detail


def mixes_counts(entries: Sequence[Entry]) -> bool:
    """Tell whether some runs have a Gaussian likelihood and others do not."""
    kinds = {entry.settings.get("likelihood.name", "gaussian") == "gaussian" for entry in entries}
    return len(kinds) > 1


def group_by_cells(entries: Sequence[Entry]) -> list[list[Entry]]:
    """Sort runs into groups that were tested on the same cells."""
    groups: list[list[Entry]] = []
    for entry in entries:
        home = next((group for group in groups if not mismatch(group[0], entry)), None)
        if home is None:
            groups.append([entry])
        else:
            home.append(entry)
    return groups


def in_common(entries: Sequence[Entry]) -> list[Entry]:
    """Cut to the cells that all have. Their windows may be numbered differently."""
    keys = ["node", "time", "horizon"]
    if any(entry.predictions.duplicated(keys).any() for entry in entries):
        keys.append("window")
    indexes = [pd.MultiIndex.from_frame(entry.predictions[keys]) for entry in entries]
    shared = reduce(lambda a, b: a[a.isin(b)], indexes)
    if shared.empty:
        raise InputError("These runs have no test cell in common.")
    tables = [
        x.predictions.iloc[i.get_indexer(shared)] for x, i in zip(entries, indexes, strict=True)
    ]
    windows = tables[0]["window"].to_numpy()
    cut = []
    for entry, table in zip(entries, tables, strict=True):
        lost = len(entry.predictions) - len(shared)
        metrics = entry.metrics
        notices.warning(f"{entry.name} loses {lost:,} of its {len(entry.predictions):,} cells.")
        metrics = (_without_baseline(metrics) if lost else metrics) | {"cells_left_out": lost}
        table = table.assign(window=windows).reset_index(drop=True)
        cut.append(replace(entry, predictions=table, metrics=metrics, failed=frozenset()))
    return cut


def _without_baseline(metrics: Record) -> Record:
    """Drop the figures against naive, which cover all of a run's cells."""
    dropped = ("dm_", "objective_dm_", "baseline")
    return {key: None if key.startswith(dropped) else x for key, x in metrics.items()}


def require_same_levels(tables: Mapping[str, pd.DataFrame], cure: str) -> None:
    """Refuse runs whose interval scores would not mean the same."""
    levels = {name: list(levels_of(table).values()) for name, table in tables.items()}
    first = next(iter(levels), "")
    for name, found in levels.items():
        if not found:
            raise InputError(
                f"'{name}' has no quantiles: its model has no distribution, or it was stored "
                f"before runs had them. {cure}"
            )
        if found != levels[first]:
            raise InputError(
                f"'{first}' and '{name}' have different levels. Give both the same `quantiles`."
            )


def require_same_cells(entries: Sequence[Entry], cure: str = "") -> None:
    for other in entries[1:]:
        if difference := mismatch(entries[0], other):
            raise InputError(
                f"'{entries[0].name}' and '{other.name}' were not tested on the same cells: "
                f"{difference}.\nRun both with the same data, backtest and seed{cure}."
            )


def compare(
    entries: Sequence[Entry], loss: str = "absolute", pointwise: bool = False
) -> Comparison:
    """Rank runs on the same cells by a loss, and test each pair on it."""
    require_same_cells(entries, ", or use --common")
    _require_comparable(entries, LOSSES[loss])
    failed = frozenset().union(*(entry.failed for entry in entries))
    if failed:
        notices.warning(
            f"Window {abridge(sorted(failed))} failed in some run, so the comparison uses only "
            "the windows that all runs share."
        )
    # Back in the first run's own order, which has the nodes in theirs.
    order = np.argsort(_without(entries[0], failed).index.to_numpy())
    entries = [
        replace(entry, predictions=_without(entry, failed).iloc[order].reset_index(drop=True))
        for entry in entries
    ]
    if entries[0].predictions.empty:
        raise InputError("These runs have no finished window in common.")

    runs = [_ranked_row(entry, LOSSES[loss], bool(failed)) for entry in entries]
    runs.sort(key=lambda run: run["loss"])
    found = compare_tables([x.predictions for x in entries], entries[0].backtest, loss, pointwise)
    adjusted = holm([test.p_both for test in found])
    tests = [
        {"a": a.name, "b": b.name, **vars(test), "p_holm": p_holm}
        for (a, b), test, p_holm in zip(combinations(entries, 2), found, adjusted, strict=True)
    ]
    return Comparison(entries, runs, tests, loss, pointwise, sorted(failed))


def _require_comparable(entries: Sequence[Entry], metric: Metric) -> None:
    if metric.needs_quantiles:
        tables = {entry.name: entry.predictions for entry in entries}
        if metric.absolute_for_points:
            tables = {name: x for name, x in tables.items() if x["lower"].notna().any()}
        require_same_levels(tables, "Use --loss absolute, or repeat it with --from.")
    if metric.loss == "log" and mixes_counts(entries):
        raise InputError(
            "The log loss is a probability under a count likelihood and a density under a "
            "Gaussian, so it cannot rank one against the other. Use --loss crps."
        )


def _ranked_row(entry: Entry, metric: Metric, was_cut: bool) -> Record:
    """Give a run's row of ranking.csv. Its RMSE is over cells, as the leaderboard's is."""
    table = entry.predictions
    losses = objective_losses(table, metric.loss)
    if losses.isna().all():
        raise InputError(
            f"The {metric.loss} loss is undefined for '{entry.name}'. Use --loss absolute."
        )
    if metric.by_window:
        losses = losses.groupby(table["window"]).mean()
    if metric.of_totals:
        figures = summarise_totals(table)
    else:
        figures = summarise(table)
        figures["rmse"] = figures["rmse_by_cell"]
    stored = _without_baseline(entry.metrics) if was_cut else entry.metrics
    return {"name": entry.name, **stored, **figures, "loss": number_or_none(losses.mean())}
