"""The default forecast beside each CDC hub's baseline and ensemble: states, nation, categories."""

from collections.abc import Mapping
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.config.overrides import quote
from stgk_cli.datasets.download import in_data_folder, locate
from stgk_cli.datasets.flusight import flusight
from stgk_cli.evaluation.outlook import CATEGORIES, Changes
from stgk_cli.published.seasons import CELL, HEADINGS, by_season, hub_jobs, season_of, shown
from stgk_cli.published.sweeping import Reproduced
from stgk_cli.store.run_folder import RunFolder

NATION = "US"
WEEK = pd.Timedelta(days=7)
# FluSight's categories of change, per 100,000 people and by horizon. They were others before.
STABLE = [0.3, 0.5, 0.7, 1]
LARGE = [1.7, 3, 4, 5]
LEAST = 10
SEASON = "2024–25"
POPULATIONS = "flusight/locations.csv"


def _submitted(path: Path | None) -> pd.DataFrame:
    """Read a file in the hubs' layout, with our names and our horizons."""
    if path is None or not path.exists():
        return pd.DataFrame(columns=[*CELL, "output_type", "output_type_id", "value"])
    rows = pd.read_csv(path, dtype={"location": str, "output_type_id": str})
    rows = rows.rename(columns={"location": "node", "target_end_date": "time"})
    return rows.assign(horizon=rows["horizon"] + 1)


def _of_kind(rows: pd.DataFrame, kind: str) -> pd.DataFrame:
    rows_of_kind = rows[rows["output_type"] == kind]
    return rows_of_kind.pivot(index=CELL, columns="output_type_id", values="value")


def _on_shared_cells(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    shared = reduce(pd.merge, (x[CELL].drop_duplicates() for x in tables.values()))
    return {name: x.merge(shared) for name, x in tables.items()}


def _nation(runs: Mapping[str, RunFolder], theirs: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Score the nation. Ours is the sum of the paths, and theirs is as they submitted it."""
    ours = {
        name: run.table("totals.csv", ["node", "time"], CELL).dropna(subset="y")
        for name, run in runs.items()
        if (run.path / "totals.csv").exists()
    }
    tables = {}
    for name, rows in theirs.items() if ours else ():
        if len(wide := _of_kind(rows[rows["node"] == NATION], "quantile").add_prefix("q")):
            wide = wide.assign(lower=wide["q0.025"], upper=wide["q0.975"]).reset_index()
            tables[name] = wide.merge(next(iter(ours.values()))[[*CELL, "y"]])
    if next(iter(runs)) not in tables:
        return pd.DataFrame(columns=["season", "model"])
    found = by_season(_on_shared_cells(tables | ours)).set_index(["season", "model"])
    return found[["relative_wis_log", "coverage95"]].add_prefix("nation_").reset_index()


def _true_categories(cells: pd.DataFrame) -> np.ndarray:
    """Give the categories from the final values of both weeks, with NaN where one is missing."""
    panel = flusight()[0]
    final = pd.DataFrame(panel.values, panel.timeline.labels(panel.steps), panel.nodes)
    values = final.assign(**{NATION: final.sum(axis=1, skipna=False)}).stack()
    before = (pd.to_datetime(cells["time"]) - cells["horizon"] * WEEK).dt.strftime("%Y-%m-%d")
    then, now = (
        values.reindex(pd.MultiIndex.from_arrays([x, cells["node"]])).to_numpy()
        for x in (before, cells["time"])
    )
    people = pd.read_csv(locate(POPULATIONS), dtype={"location": str}, index_col="location")
    units = cells["node"].map(people["population"]).to_numpy() / 1e5
    limits = (np.maximum(np.take(x, cells["horizon"] - 1) * units, LEAST) for x in (STABLE, LARGE))
    found = Changes("", *limits).categories(np.nan_to_num(now - then))
    return np.where(np.isnan(now - then), np.nan, found)


def _categories(submitted: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Give the ranked probability score, Σₖ (P(category ≤ k) − [truth ≤ k])²."""
    tables = {name: _of_kind(rows, "pmf").reset_index() for name, rows in submitted.items()}
    tables = {name: x[season_of(x["time"]) == SEASON] for name, x in tables.items() if len(x)}
    records = []
    for name, table in _on_shared_cells(tables).items() if tables else ():
        truth = _true_categories(table)[:, None]
        errors = table[list(CATEGORIES)].cumsum(axis=1) - (truth <= np.arange(len(CATEGORIES)))
        records.append((SEASON, name, (errors**2).sum(axis=1)[~np.isnan(truth[:, 0])].mean()))
    return pd.DataFrame(records, columns=["season", "model", "categories_rps"])


def _scored(runs: Mapping[str, RunFolder], files: Mapping[str, str]) -> pd.DataFrame:
    theirs = {name: _submitted(in_data_folder(path)) for name, path in files.items()}
    ours = {
        name: _submitted(run.path / "hub.csv") for name, run in runs.items() if name not in files
    }
    table = by_season(_on_shared_cells({name: x.predictions() for name, x in runs.items()}))
    for more in (_nation(runs, theirs), _categories(theirs | ours)):
        table = table.merge(more, "left", ["season", "model"])
    return table


def _flusight(folder: Path, done: Reproduced) -> pd.DataFrame:
    models = ("FluSight-baseline", "FluSight-ensemble")
    data = ["dataset=flusight"]
    changes = f"target: change, stable: {STABLE}, large: {LARGE}, least: {LEAST}"
    changes = f"hub.changes={{{changes}, populations: {quote(str(locate(POPULATIONS)))}}}"
    jobs = hub_jobs("flusight", models, data, done)
    jobs["default"] = [*data, f"dataset.total={NATION}", "hub.target=admissions", changes]
    return _scored(done.runs(folder, jobs), {x: f"flusight/{x}.others.csv.gz" for x in models})


def _covid(folder: Path, done: Reproduced) -> pd.DataFrame:
    models = "CovidHub-baseline", "CovidHub-ensemble"
    data = ["dataset=covid_hub", "dataset.signals=[]"]
    jobs = hub_jobs("covid_hub", models, data, done)
    jobs |= {"default": data, "default with emergency visits": data[:1]}
    return _scored(done.runs(folder, jobs), {x: f"covid_hub/{x}.csv.gz" for x in models})


def rebuild(folder: Path, done: Reproduced) -> pd.DataFrame:
    """Run the default on each hub, and lay out its scores beside the hub's own models'."""
    hubs = {"FluSight": ("flusight", _flusight), "COVID-19": ("covid_hub", _covid)}
    parts = [
        scored(folder / "hubs" / dataset, done).assign(hub=hub)
        for hub, (dataset, scored) in hubs.items()
        if done.can_run(hub, [f"dataset={dataset}"])
    ]
    if not parts:
        return pd.DataFrame()
    further = {
        "nation_relative_wis_log": ("the nation, on the log scale", ".3f"),
        "nation_coverage95": ("its coverage", ".1%"),
        "categories_rps": ("categories' RPS", ".3f"),
    }
    table = pd.concat(parts, ignore_index=True)
    table = table.reindex(columns=list(dict.fromkeys(["hub", *table, *further])))
    done.rows = [["hub", "model", "cells", *HEADINGS, *(x for x, _ in further.values())]]
    for row in table.itertuples():
        more = [(getattr(row, key), form) for key, (_, form) in further.items()]
        figures = ["" if pd.isna(x) else format(x, form) for x, form in more]
        done.rows.append(
            [f"{row.hub} {row.season}", row.model, f"{row.cells:,}", *shown(row), *figures]
        )
    return table
