"""Running a reproduction's presets as ordinary sweeps, and setting ours beside theirs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from stgk_cli.backend import load_tensorflow
from stgk_cli.config.overrides import key_of, quote
from stgk_cli.evaluation.comparison import Comparison, Entry
from stgk_cli.evaluation.metrics import by_window, half_width
from stgk_cli.evaluation.significance import compare_tables
from stgk_cli.evaluation.splits import Extrapolation
from stgk_cli.lazy import resolve
from stgk_cli.published.catalog import REPRODUCTIONS, Reproduction
from stgk_cli.published.tables import write_table
from stgk_cli.report.plots import errors, style
from stgk_cli.report.wording import HEADINGS, Rows, figure, number
from stgk_cli.runs.sweep import run_sweep

LOSS_OF = {
    "mae": "absolute",
    "mape": "percentage",
    "rmse": "squared",
    "mse": "squared",
    "norm": "squared",
    "accuracy": "absolute",
}


@dataclass
class Reproduced:
    rows: Rows = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def reproduce(name: str, folder: Path, overrides: Sequence[str]) -> Reproduced:
    spec, done = REPRODUCTIONS[name], Reproduced()
    records = []
    for experiment in spec.experiments:
        own = [f"experiment={experiment}", f"hydra.sweep.dir={quote(str(folder / experiment))}"]
        outcome = run_sweep([*own, *overrides], [key_of(override) for override in overrides])
        done.failures += outcome.failures
        records += [record for _, group in outcome.comparisons for record in _records(spec, group)]
    table = pd.DataFrame(records)
    if records:
        done.rows = _rows(spec, table)
        write_table(folder / name, table, done.rows, spec.summary, spec.note)
        if spec.curve:
            style.save(folder / f"{name}.png", partial(errors.curve, table, *spec.curve))
    if spec.figure:
        load_tensorflow()
        style.save(folder / f"{name}.png", resolve(spec.figure))
    return done


def _setting(spec: Reproduction, entry: Entry) -> str:
    if spec.setting:
        return str(entry.settings[spec.setting])
    if isinstance(entry.backtest, Extrapolation):
        return f"{entry.backtest.horizon} ahead"
    return entry.settings["backtest.name"]


def _by_window(entry: Entry) -> pd.DataFrame:
    """With the measures that only the papers use."""
    windows = by_window(entry.predictions)
    if "rmse" not in windows:
        return windows
    cells = entry.predictions.groupby("window").size()
    return windows.assign(mse=windows["rmse"] ** 2, norm=windows["rmse"] / cells**0.5)


def _records(spec: Reproduction, comparison: Comparison) -> list[dict[str, Any]]:
    entries = {
        (_setting(spec, entry), entry.name.split()[0]): entry for entry in comparison.entries
    }
    records = []
    for (setting, model), entry in entries.items():
        figures = _by_window(entry)
        windows = figures[spec.metric] * spec.factor
        record = {"setting": setting, "model": model, "metric": spec.metric, "factor": spec.factor}
        record |= {"ours": windows.mean(), "ours_ci95": half_width(windows)}
        record["published"] = spec.published.get((setting, model))
        if spec.also:
            record[spec.also] = figures[spec.also].mean()
        for rival in filter(None, ("naive", spec.reference)):
            if (setting, rival) in entries and rival != model:
                other = entries[setting, rival].predictions
                test = compare_tables(
                    entry.predictions, other, entry.backtest, LOSS_OF[spec.metric]
                )
                record |= {
                    f"{key}_vs_{rival}": getattr(test, key)
                    for key in ("statistic", "p_value", "p_robust")
                }
        records.append(record)
    return records


def _rows(spec: Reproduction, table: pd.DataFrame) -> Rows:
    rivals = [rival for rival in ("naive", spec.reference) if f"p_value_vs_{rival}" in table]
    also = [spec.also] if spec.also else []
    measure = spec.metric.upper() + (f" × {spec.factor:g}" if spec.factor != 1 else "")
    printed = ["published"] if spec.published else []
    header = ["setting", "model", f"our {measure}", *printed]
    rows = [
        header + [f"our {HEADINGS[x]}" for x in also] + [f"p / robust p vs {x}" for x in rivals]
    ]
    for record in table.astype(object).where(table.notna(), None).to_dict("records"):
        row = [record["setting"], record["model"], figure(record, "ours")]
        row += [record[name] or "" for name in printed] + [figure(record, name) for name in also]
        for rival in rivals:
            both = (number(record[f"{key}_vs_{rival}"], 2) for key in ("p_value", "p_robust"))
            row.append(" / ".join(both) if record["model"] != rival else "")
        rows.append(row)
    return rows
