"""Our forecasts of FluSight's rounds beside the hub's, by season."""

from pathlib import Path

import pandas as pd

from stgk_cli.published.seasons import HEADINGS, by_season, hub_jobs, shown
from stgk_cli.published.sweeping import Reproduced
from stgk_cli.runs.combine import combine
from stgk_cli.store.run_folder import RunFolder

HUB = ("FluSight-baseline", "FluSight-ensemble", "UMass-flusion")
DATA = "dataset=flusight"
OURS = {
    "entry": ["experiment=flusight"],
    "default": [DATA],
    "chronos": [DATA, "model=chronos", "dataset.transform=root4", "model.revisions=true"],
}


def _runs(folder: Path, done: Reproduced) -> dict[str, RunFolder]:
    """Run the models. The first is the baseline."""
    jobs = hub_jobs("flusight", HUB, [DATA], done)
    jobs |= {name: job_keys for name, job_keys in OURS.items() if done.can_run(name, job_keys)}
    runs = done.runs(folder, jobs)
    if {"default", "chronos"} <= set(runs):
        combine([runs["default"], runs["chronos"]], folder / "mean", "mean")
        runs["default and chronos"] = RunFolder(folder / "mean")
    else:
        done.left_out["default and chronos"] = "It needs both."
    return runs


def rebuild(folder: Path, done: Reproduced) -> pd.DataFrame:
    runs = _runs(folder / "flusight", done)
    table = by_season({name: run.predictions() for name, run in runs.items()})
    done.rows = [["season", "model", "cells", *HEADINGS]]
    done.rows += [[x.season, x.model, f"{x.cells:,}", *shown(x)] for x in table.itertuples()]
    return table
