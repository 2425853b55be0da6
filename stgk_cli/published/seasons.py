"""A hub's own models as runs, and scores by season relative to its baseline."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from stgk_cli.config.overrides import quote
from stgk_cli.datasets.download import in_data_folder
from stgk_cli.evaluation.losses import OF_QUANTILES
from stgk_cli.evaluation.metrics import cell_losses
from stgk_cli.evaluation.predictions import as_times
from stgk_cli.published.sweeping import Reproduced
from stgk_cli.settings import Record

CELL = ["node", "time", "horizon"]
HEADINGS = ["relative WIS", "on the log scale", "95% coverage"]


def hub_jobs(
    hub: str, models: Sequence[str], data: Sequence[str], done: Reproduced
) -> dict[str, list[str]]:
    """Give each model's overrides.

    The first is the baseline: the hub's own, or else our copy of it.
    """
    jobs = {}
    for name in models:
        if path := in_data_folder(f"{hub}/{name}.csv.gz"):
            jobs[name] = [*data, "model=file", f"model.path={quote(str(path))}"]
        else:
            done.left_out[name] = (
                f"STGK_DATA_DIR has no {hub}/{name}.csv.gz; see docs/guides/hubs.md."
            )
    return jobs if models[0] in jobs else {"flatline": [*data, "model=flatline"], **jobs}


def season_of(times: pd.Series) -> pd.Series:
    year = (as_times(times) - pd.DateOffset(months=8)).dt.year
    return year.map(lambda x: f"{x}–{(x + 1) % 100}")


def _scores(table: pd.DataFrame) -> pd.DataFrame:
    return table[CELL].assign(
        season=season_of(table["time"]),
        coverage95=table["y"].between(table["lower"], table["upper"]),
        **{loss: cell_losses(table, loss) for loss in OF_QUANTILES},
    )


def by_season(predictions: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Score each model against the first, on the cells that both have."""
    scores = {name: _scores(table) for name, table in predictions.items()}
    baseline = next(iter(scores.values()))[[*CELL, *OF_QUANTILES]]
    records = []
    for name, table in scores.items():
        for season, cells in table.merge(baseline, on=CELL, suffixes=("", "_0")).groupby("season"):
            record: Record = {"season": season, "model": name, "cells": len(cells)}
            record |= {
                f"relative_{x}": cells[x].mean() / cells[f"{x}_0"].mean() for x in OF_QUANTILES
            }
            records.append(record | cells[[*OF_QUANTILES, "coverage95"]].mean().to_dict())
    return pd.DataFrame(records).sort_values("season", kind="stable")


def shown(row: Any) -> list[str]:
    return [f"{row.relative_wis:.3f}", f"{row.relative_wis_log:.3f}", f"{row.coverage95:.1%}"]
