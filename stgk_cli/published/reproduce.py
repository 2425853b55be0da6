"""Running a reproduction's presets as ordinary sweeps, and setting ours beside theirs."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path

import pandas as pd

from stgk_cli.config import composing
from stgk_cli.config.catalog import PACKAGED
from stgk_cli.evaluation.comparison import Comparison, Entry
from stgk_cli.evaluation.metrics import by_window, half_width, summarise
from stgk_cli.evaluation.significance import compare_tables
from stgk_cli.evaluation.splits import Extrapolation
from stgk_cli.published.catalog import REPRODUCTIONS, Reproduction
from stgk_cli.published.sweeping import Reproduced
from stgk_cli.report.plots import errors, style
from stgk_cli.report.tables import write_table
from stgk_cli.report.wording import HEADINGS, Rows, figure, number
from stgk_cli.runtime.backend import load_tensorflow
from stgk_cli.runtime.lazy import imported
from stgk_cli.settings import Record

LOSS_OF = {
    "mae": "absolute",
    "mape": "percentage",
    "rmse": "squared",
    "mse": "squared",
    "norm": "squared",
    "accuracy": "absolute",
    "nlpd": "log",
}


def _swept(spec: Reproduction, folder: Path, done: Reproduced) -> pd.DataFrame:
    records = []
    for experiment, (panel, keys) in product(spec.experiments, (spec.panels or {"": ""}).items()):
        preset_keys = [f"experiment={experiment}", *keys.split()]
        if panel and not done.can_run(panel, [*preset_keys, "model=naive"]):
            continue
        outcome = done.sweep(folder / experiment / panel, done.without_missing_models(preset_keys))
        records += [x for _, group in outcome.comparisons for x in _records(spec, group, panel)]
    table = pd.DataFrame(records)
    done.rows = _rows(spec, table) if records else []
    return table


def reproduce(name: str, folder: Path, overrides: Sequence[str]) -> Reproduced:
    """Rebuild one table or figure into a folder."""
    spec = REPRODUCTIONS[name]
    done = Reproduced(overrides)
    plot_format = composing.first_job(overrides, PACKAGED).plot_format
    table = imported(spec.rebuild)(folder, done) if spec.rebuild else _swept(spec, folder, done)
    if done.rows:
        write_table(folder / name, table, done.rows, spec.summary, done.notes(spec.note))
        if spec.curve:
            style.save(
                folder / f"{name}.png", partial(errors.curve, table, *spec.curve), plot_format
            )
    if spec.figure:
        load_tensorflow()
        style.save(folder / f"{name}.png", imported(spec.figure), plot_format)
    return done


def _setting(spec: Reproduction, entry: Entry) -> str:
    if spec.setting:
        return str(entry.settings[spec.setting])
    if isinstance(entry.backtest, Extrapolation):
        return f"{entry.backtest.horizon} ahead"
    return entry.settings["backtest.name"]


def _by_window(entry: Entry) -> pd.DataFrame:
    """Give each window's figures, with the measures that only the papers use."""
    windows = by_window(entry.predictions)
    if "rmse" not in windows:
        return windows
    cells = entry.predictions.groupby("window").size()
    return windows.assign(mse=windows["rmse"] ** 2, norm=windows["rmse"] / cells**0.5)


def _records(spec: Reproduction, comparison: Comparison, panel: str) -> list[Record]:
    """Give a record for each run, with its published figure and its tests."""
    entries = {
        (
            panel or _setting(spec, entry),
            entry.name.split()[0] + (" with priors" if "kernel.priors" in entry.config else ""),
        ): entry
        for entry in comparison.entries
    }
    records = []
    for (setting, model), entry in entries.items():
        figures = _by_window(entry)
        windows = figures[spec.metric] * spec.factor
        record = {"setting": setting, "model": model, "metric": spec.metric, "factor": spec.factor}
        record |= {"ours": windows.mean(), "ours_ci95": half_width(windows)}
        record["published"] = spec.published.get((setting, model))
        pooled = summarise(entry.predictions)
        record |= {
            name: pooled.get(f"{name}_by_cell" if name == "rmse" else name) for name in spec.also
        }
        for rival in filter(None, ("naive", spec.reference)):
            # No test holds its level on held-out nodes.
            if (setting, rival) in entries and rival != model and entry.backtest.unit != "node":
                other = entries[setting, rival].predictions
                (test,) = compare_tables(
                    [entry.predictions, other], entry.backtest, LOSS_OF[spec.metric]
                )
                record |= {
                    f"{key}_vs_{rival}": getattr(test, key)
                    for key in ("statistic", "p_value", "p_robust")
                }
        records.append(record)
    return records


def _rows(spec: Reproduction, table: pd.DataFrame) -> Rows:
    """Lay out the records as the rows of the printed table."""
    rivals = [rival for rival in ("naive", spec.reference) if f"p_value_vs_{rival}" in table]
    also = spec.also
    measure = spec.metric.upper() + (f" × {spec.factor:g}" if spec.factor != 1 else "")
    printed = ["published"] if spec.published else []
    header = ["setting", "model", f"our {measure}", *[spec.theirs] * len(printed)]
    rows = [
        header
        + [f"our {HEADINGS.get(x, x.upper())}" for x in also]
        + [f"p / robust p vs {x}" for x in rivals]
    ]
    for record in table.astype(object).where(table.notna(), None).to_dict("records"):
        row = [record["setting"], record["model"], figure(record, "ours")]
        row += [record[name] or "" for name in printed] + [figure(record, name) for name in also]
        for rival in rivals:
            both = (number(record[f"{key}_vs_{rival}"], 2) for key in ("p_value", "p_robust"))
            row.append(" / ".join(both) if record["model"] != rival else "")
        rows.append(row)
    return rows
