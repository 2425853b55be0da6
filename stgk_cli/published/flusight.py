"""Our forecasts of FluSight's rounds beside the hub's, by season."""

from pathlib import Path
from typing import Any

import pandas as pd

from stgk_cli.config.overrides import quote
from stgk_cli.datasets.download import in_data_folder
from stgk_cli.evaluation.metrics import BY_CELL, cell_losses
from stgk_cli.evaluation.predictions import as_times
from stgk_cli.published.sweeping import Reproduced
from stgk_cli.runs.combining import combine
from stgk_cli.store.run_folder import RunFolder

HUB = ("FluSight-baseline", "FluSight-ensemble", "UMass-flusion")
DATA, CELL = "dataset=flusight", ["node", "time", "horizon"]
OURS = {
    "entry": ["experiment=flusight"],
    "default": [DATA],
    "chronos": [DATA, "model=chronos", "dataset.transform=root4", "model.revisions=true"],
}


def _runs(folder: Path, done: Reproduced) -> dict[str, RunFolder]:
    """The first is the baseline."""
    jobs = {}
    for name in HUB:
        if path := in_data_folder(f"flusight/{name}.csv.gz"):
            jobs[name] = [DATA, "model=file", f"model.path={quote(str(path))}"]
        else:
            done.left_out[name] = f"STGK_DATA_DIR has no flusight/{name}.csv.gz; see docs/hubs.md."
    if HUB[0] not in jobs:
        jobs = {"flatline": [DATA, "model=flatline"], **jobs}
    jobs |= {name: own for name, own in OURS.items() if done.can_run(name, own)}
    runs = {
        name: run
        for name, own in jobs.items()
        for run in done.sweep(folder / name, own).folder.runs()
        if run.has_results()
    }
    if {"default", "chronos"} <= set(runs):
        combine([runs["default"], runs["chronos"]], folder / "mean", "mean")
        runs["default and chronos"] = RunFolder(folder / "mean")
    else:
        done.left_out["default and chronos"] = "It needs both."
    return runs


def _scores(run: RunFolder) -> pd.DataFrame:
    table = run.predictions()
    year = (as_times(table["time"]) - pd.DateOffset(months=8)).dt.year
    return table[CELL].assign(
        season=year.map(lambda x: f"{x}–{(x + 1) % 100}"),
        coverage95=table["y"].between(table["lower"], table["upper"]),
        **{loss: cell_losses(table, loss) for loss in BY_CELL},
    )


def rebuild(folder: Path, done: Reproduced) -> pd.DataFrame:
    scores = {name: _scores(run) for name, run in _runs(folder / "flusight", done).items()}
    baseline, records = next(iter(scores.values()))[[*CELL, *BY_CELL]], []
    for name, table in scores.items():
        for season, own in table.merge(baseline, on=CELL, suffixes=("", "_0")).groupby("season"):
            record: dict[str, Any] = {"season": season, "model": name, "cells": len(own)}
            record |= {f"relative_{x}": own[x].mean() / own[f"{x}_0"].mean() for x in BY_CELL}
            records.append(record | own[[*BY_CELL, "coverage95"]].mean().to_dict())
    table = pd.DataFrame(records).sort_values("season", kind="stable")
    done.rows = [["season", "model", "cells", "relative WIS", "on the log scale", "95% coverage"]]
    for row in table.itertuples():
        relative = (f"{x:.3f}" for x in (row.relative_wis, row.relative_wis_log))
        done.rows.append(
            [row.season, row.model, f"{row.cells:,}", *relative, f"{row.coverage95:.1%}"]
        )
    return table
