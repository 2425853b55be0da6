"""Ranking runs that were tested on the same cells, and testing each pair."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.errors import InputError, abridge, notices
from stgk_cli.evaluation.metrics import cell_losses, number_or_none, summarise
from stgk_cli.evaluation.predictions import CELL, has_labels
from stgk_cli.evaluation.significance import compare_tables, holm
from stgk_cli.evaluation.splits import Backtest


@dataclass(frozen=True, eq=False)
class Entry:
    name: str
    predictions: pd.DataFrame
    backtest: Backtest
    metrics: dict[str, Any]
    settings: dict[str, Any]  # the config, by `group.key`
    failed: frozenset[int] = frozenset()  # windows


@dataclass(frozen=True, eq=False)
class Comparison:
    entries: list[Entry]  # in the order given, cut to the windows that they share
    runs: list[dict[str, Any]]  # best first
    tests: list[dict[str, Any]]
    loss: str
    pointwise: bool
    left_out: list[int]  # windows that some run lacks

    def as_json(self) -> dict[str, Any]:
        extras = {"loss": self.loss, "pointwise": self.pointwise, "windows_left_out": self.left_out}
        return {"format": 1, "runs": self.runs, "tests": self.tests, **extras}


def _without(entry: Entry, windows: frozenset[int]) -> pd.DataFrame:
    table = entry.predictions
    return table[~table["window"].isin(windows)].sort_values(CELL)


def mismatch(a: Entry, b: Entry) -> str | None:
    """How two runs' test cells differ, if they do."""
    first, second = (_without(entry, a.failed | b.failed) for entry in (a, b))
    columns = [*CELL, "horizon"]
    if np.array_equal(first[columns].to_numpy(), second[columns].to_numpy()):
        ours, theirs = first["y"].to_numpy(), second["y"].to_numpy()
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
        and key not in ("dataset.transform", "dataset._source_")
        and a.settings[key] != b.settings.get(key, a.settings[key])
    ]
    return f"{detail} ({abridge(settings, 4)})" if settings else detail


def mixes_counts(entries: Sequence[Entry]) -> bool:
    kinds = {entry.settings.get("likelihood.name", "gaussian") == "gaussian" for entry in entries}
    return len(kinds) > 1


def group_by_cells(entries: Sequence[Entry]) -> list[list[Entry]]:
    groups: list[list[Entry]] = []
    for entry in entries:
        home = next((group for group in groups if not mismatch(group[0], entry)), None)
        if home is None:
            groups.append([entry])
        else:
            home.append(entry)
    return groups


def compare(
    entries: Sequence[Entry], loss: str = "absolute", pointwise: bool = False
) -> Comparison:
    for other in entries[1:]:
        if difference := mismatch(entries[0], other):
            raise InputError(
                f"'{entries[0].name}' and '{other.name}' were not tested on the same cells: "
                f"{difference}.\nRun both with the same data, backtest and seed."
            )
    if loss == "log" and mixes_counts(entries):
        raise InputError(
            "The log loss is a probability under a count likelihood and a density under a "
            "Gaussian, so it cannot rank one against the other. Use --loss crps."
        )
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

    runs = []
    for entry in entries:
        losses = cell_losses(entry.predictions, loss)
        if losses.isna().all():
            raise InputError(
                f"The {loss} loss is undefined for '{entry.name}'. Use --loss absolute."
            )
        mean = number_or_none(losses.groupby(entry.predictions["window"]).mean().mean())
        # The test against naive covers all of a run's windows, so it goes if some are cut.
        kept = {
            k: None if failed and k.startswith(("dm_", "baseline")) else v
            for k, v in entry.metrics.items()
        }
        runs.append({"name": entry.name, **kept, **summarise(entry.predictions), "loss": mean})
    pairs = list(combinations(entries, 2))
    found = [
        compare_tables(a.predictions, b.predictions, a.backtest, loss, pointwise) for a, b in pairs
    ]
    tests = [
        {"a": a.name, "b": b.name, **asdict(test), "p_holm": adjusted}
        for (a, b), test, adjusted in zip(
            pairs, found, holm([x.p_both for x in found]), strict=True
        )
    ]
    runs.sort(key=lambda run: run["loss"])
    return Comparison(entries, runs, tests, loss, pointwise, sorted(failed))
