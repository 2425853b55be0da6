"""`stgk combine`: an ensemble of saved runs, as a run of its own."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.config.schema import flatten
from stgk_cli.data.panel import are_whole
from stgk_cli.errors import InputError, harmless, notices
from stgk_cli.evaluation.comparison import require_same_cells, require_same_levels
from stgk_cli.evaluation.predictions import CELL, in_order, levels_of
from stgk_cli.evaluation.results import Results, WindowResult
from stgk_cli.hubs.files import read_submission, write_submission
from stgk_cli.hubs.submission import whole_numbers
from stgk_cli.hubs.tasks import ROLES
from stgk_cli.reading.tables.writing import write_csv
from stgk_cli.report import verdicts
from stgk_cli.store.run_folder import RunFolder, entries_of
from stgk_cli.store.tracking import Tracker

OF_A_MODEL = ("kernel", "model", "likelihood", "solver", "derived", "plot_times")
OF_THE_DATA = ("dataset", *(f"dataset.{x}" for x in ("path", "value_column", "where", "series")))


def combine(members: Sequence[RunFolder], out: Path, how: str) -> Results | None:
    """Combine runs into a folder, and give the results if they are backtests."""
    commands = {member.about()["settings"]["command"] for member in members}
    if len(members) < 2 or commands not in ({"run"}, {"forecast"}):
        raise InputError("Give two or more backtests, or two or more forecasts.")
    config = {key: x for key, x in members[0].config().items() if key not in OF_A_MODEL}
    config["model"] = {
        "name": "ensemble",
        "how": how,
        "members": [x.about()["id"] for x in members],
    }
    about = {key: members[0].about()[key] for key in ("experiment", "data_hash")}
    about["latest_hash"] = members[0].about().get("latest_hash")
    about |= {"name": "ensemble", "name_keys": [], "parent": None, "synthetic": False}
    about["settings"] = {"command": min(commands), **flatten(config)}
    folder = RunFolder(out)
    folder.require_room_for(about)
    if commands == {"forecast"} and (joined := _joined(members)):
        with folder.claimed(about, config), folder.running():
            write_csv(out / "hub.csv", joined[0])
            if joined[1]:
                write_submission(out / joined[1][0], joined[1][1], None)
            folder.mark("finished")
        return None
    if commands == {"forecast"}:
        _require_same_data(members)
        table = _averaged({str(x.path): x.forecast() for x in members}, ["node", "time"], how)
        with folder.claimed(about, config), folder.running():
            folder.save_table("forecast", table)
            _combine_submissions(members, folder, how)
            folder.mark("finished")
        return None

    entries = entries_of(members)
    require_same_cells(entries)
    failed = frozenset().union(*(entry.failed for entry in entries))
    tables = {x.name: x.predictions[~x.predictions["window"].isin(failed)] for x in entries}
    table = in_order(_averaged(tables, CELL, how).drop(columns=["crps", "log_density", "pit"]))
    blank = WindowResult(0, "failed", cause="it failed in one of the members")
    windows = [WindowResult(int(k), "ok", predictions=x) for k, x in table.groupby("window")]
    windows += [replace(blank, window=window) for window in failed]
    results = Results(sorted(windows, key=lambda result: result.window))
    baseline = members[0].table("baseline.csv", ["node", "time"], [*CELL, "prediction"])
    baseline = table[[*CELL, "horizon", "y"]].merge(baseline, on=CELL)
    baseline = in_order(baseline).join(baseline.filter(like="wis"))
    exact = all(entry.metrics["exact"] for entry in entries)
    results.score(
        baseline,
        entries[0].backtest,
        config.get("objective", "mae"),
        solver=None,
        exact=exact,
        device="cpu",
    )
    with folder.claimed(about, config), Tracker().following(folder):
        folder.save_results(results)
        _combine_submissions(members, folder, how)
        with harmless("The report"):
            from stgk_cli.report import reports  # Matplotlib is slow to load

            remarks = [verdicts.verdict("ensemble", results, entries[0].backtest)]
            remarks.append(f"The {how} of the quantiles of {', '.join(tables)}.")
            reports.write_run_report(out, about, results, remarks, reports.quantile_plots(results))
        folder.mark("finished")
    return results


def _joined(
    members: Sequence[RunFolder],
) -> tuple[pd.DataFrame, tuple[Path, pd.DataFrame] | None] | None:
    """Join submissions of different targets or strata. Give hub.csv's rows, and the hub's own file
    with its path; or None if they are of the same thing, and so are to be averaged."""
    if not all((x.path / "hub.csv").is_file() for x in members):
        return None
    tables = [read_submission(x.path / "hub.csv") for x in members]
    if any(set(x) != set(tables[0]) for x in tables):
        return None
    roles = {name for names in ROLES.values() for name in names}
    keys = [x for x in tables[0] if x not in {*roles, "output_type", "output_type_id", "value"}]
    kinds = pd.concat(x[keys].drop_duplicates() for x in tables)
    if not keys or kinds.duplicated().any():
        return None
    files = [next(x.path.glob("model-output/*/*.*"), None) for x in members]
    names = {file and file.relative_to(x.path) for file, x in zip(files, members, strict=True)}
    rounds = {tuple(x.filter(ROLES["round"]).iloc[0]) for x in tables}
    if len(names) > 1 or len(rounds) > 1:
        raise InputError(
            "These submissions are for different rounds, or of different hub.model, so they "
            "cannot be joined."
        )
    name = names.pop()
    whole = pd.concat(tables, ignore_index=True)
    return whole, (
        name,
        pd.concat([read_submission(x) for x in files if x], ignore_index=True),
    ) if name else None


def _require_same_data(members: Sequence[RunFolder]) -> None:
    """Refuse runs on different data. Their graphs and the length of their history may differ."""
    first, *others = (member.about() for member in members)
    for member, about in zip(members[1:], others, strict=True):
        if first.get("latest_hash") and about.get("latest_hash"):
            same = first["latest_hash"] == about["latest_hash"]
        else:  # the other hash covers the graph too
            same = all(first["settings"].get(x) == about["settings"].get(x) for x in OF_THE_DATA)
        if not (same or first["data_hash"] == about["data_hash"]):
            raise InputError(
                f"{members[0].path} and {member.path} are forecasts of different data: their "
                "latest values are not the same. Repeat one with --from the other."
            )


def _averaged(tables: dict[str, pd.DataFrame], keys: list[str], how: str) -> pd.DataFrame:
    require_same_levels(tables, "Leave it out, or repeat it with --from.")
    columns = ["prediction", "lower", "upper", *levels_of(next(iter(tables.values())))]
    return _cell_by_cell(tables, keys, columns, how)


def _cell_by_cell(
    tables: dict[str, pd.DataFrame], keys: list[str], columns: list[str], how: str
) -> pd.DataFrame:
    name, first = next(iter(tables.items()))
    stack = []
    for other, table in tables.items():
        aligned = first[keys].merge(table, on=keys)
        if not len(aligned) == len(first) == len(table):
            raise InputError(f"'{name}' and '{other}' are not of the same nodes and times.")
        stack.append(aligned[columns].to_numpy(float))
    averaged = getattr(np, how)(stack, axis=0)
    return first.assign(**dict(zip(columns, averaged.T, strict=True))).reset_index(drop=True)


def _combine_submissions(members: Sequence[RunFolder], folder: RunFolder, how: str) -> None:
    """Combine submissions' quantiles, at the locations that all have.

    A mean of samples would be no sample.
    """
    held = [x for x in members if (x.path / "hub.csv").exists()]
    if len(held) < len(members):
        if held:
            notices.warning("No hub.csv is written, since not every member has a hub.target.")
        return
    keys = [x for x in pd.read_csv(held[0].path / "hub.csv", nrows=0) if x != "value"]
    tables = {str(x.path): x.table("hub.csv", keys, [*keys, "value"]) for x in held}
    kept = {name: x[x["output_type"] == "quantile"] for name, x in tables.items()}
    if "location" in keys:
        shared = set.intersection(*(set(x["location"]) for x in kept.values()))
        kept = {name: x[x["location"].isin(shared)] for name, x in kept.items()}
    if any(len(kept[name]) < len(x) for name, x in tables.items()):
        notices.warning("hub.csv has only the quantiles, at the locations that every member has.")
    table = _cell_by_cell(kept, keys, ["value"], how)
    if all(are_whole(x["value"].to_numpy()) for x in kept.values()):
        table["value"] = whole_numbers(table["value"])
    write_csv(folder.path / "hub.csv", table)
