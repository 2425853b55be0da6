"""Figures as text and as rows, for the terminal and the reports alike."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from stgk_cli.evaluation.comparison import Comparison, mixes_counts
from stgk_cli.evaluation.leaderboard import LEVEL
from stgk_cli.evaluation.losses import LOSSES, METRICS, OF_QUANTILES
from stgk_cli.evaluation.predictions import has_labels
from stgk_cli.evaluation.results import Results
from stgk_cli.settings import Settings

# The columns of a run's figures, by their keys in metrics.json.
HEADINGS = {
    "accuracy": "accuracy",
    "mae": METRICS["mae"].heading,
    "mae_by_cell": "MAE by cell",
    "mape": METRICS["mape"].heading,
    "rmse_by_cell": METRICS["rmse"].heading,
    **{name: METRICS[name].heading for name in ("crps", "wis", "wis_log", "nlpd")},
    "coverage95": "95% coverage",
    "total_wis": METRICS["total_wis"].heading,
}
# Any other metric is shown only where it is the objective.
ON_REQUEST = [name for name in METRICS if name not in HEADINGS and name != "rmse"]
HEADINGS |= {name: METRICS[name].heading for name in ON_REQUEST}
Rows = list[list[str]]  # the first is the header


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def percent(share: float) -> str:
    """Write a share as a percentage, which is never rounded to none or all."""
    if share <= 0.005:
        return "<1%"
    return ">99%" if share >= 0.995 else f"{share:.0%}"


def figure(metrics: Settings, name: str) -> str:
    value = metrics.get(name)
    width = metrics.get(f"{name}_ci95")
    if name == "coverage95" and value is not None:
        return f"{value:.1%}"
    return number(value) + (f" ± {number(width, 2)}" if width is not None else "")


def uneven(run: Settings) -> bool:
    """Tell whether windows of unequal size set the two MAEs apart."""
    by_cell = run.get("mae_by_cell")
    return bool(by_cell and abs(run["mae"] / by_cell - 1) > 0.01)


def metric_rows(runs: Sequence[Settings], without: Sequence[str] = ()) -> Rows:
    without = [*without, *([] if any(map(uneven, runs)) else ["mae_by_cell"])]
    shown = [
        x for x in HEADINGS if x not in without and any(run.get(x) is not None for run in runs)
    ]
    rows = [[run["name"], *(figure(run, name) for name in shown)] for run in runs]
    return [["", *(HEADINGS[name] for name in shown)], *rows]


def _misleading(table: pd.DataFrame) -> list[str]:
    """Warn of a MAPE that misleads. A percentage of values that reach down to zero says nothing."""
    return [] if has_labels(table) or (table["y"] > 0).all() else ["mape"]


def run_rows(name: str, results: Results, brief: bool = False) -> Rows:
    """Lay out a run's figures above naive's, and above flatline's scores of quantiles."""
    naive = {"name": "naive", **results.baseline}
    flatline = {"name": "flatline", **{key: naive.pop(key, None) for key in OF_QUANTILES}}
    baselines = [naive]
    if flatline["wis"] and results.metrics["wis"]:
        baselines.append(flatline)
    runs = [{"name": name, **results.metrics}, *(x for x in baselines if x["name"] != name)]

    hidden = []
    if brief:
        hidden = [*ON_REQUEST, "nlpd", "wis_log", "total_wis", *_misleading(results.predictions)]
        if results.metrics["wis"]:
            hidden.append("crps")
    return metric_rows(runs, [x for x in hidden if x != results.metrics.get("objective")])


def ranking_rows(comparison: Comparison) -> Rows:
    """Lay out the figures of a comparison's runs."""
    hidden = [*ON_REQUEST, "wis_log", *_misleading(comparison.entries[0].predictions)]
    if mixes_counts(comparison.entries):
        hidden.append("nlpd")
    ranked_by = LOSSES[comparison.loss].name
    return metric_rows(comparison.runs, [x for x in hidden if x != ranked_by])


def _verdict(test: Settings) -> str:
    if test["statistic"] is None:
        return f"undefined: {test['undefined']}"
    if test["p_holm"] is None:
        return "none"
    if test["p_holm"] >= LEVEL:
        return "no difference shown"
    return f"{test['a'] if test['statistic'] < 0 else test['b']} is better"


def pair_rows(comparison: Comparison) -> Rows:
    rows = [
        [
            f"{test['a']} vs {test['b']}",
            number(test["statistic"], 3),
            *(number(test[key], 2) for key in ("p_value", "p_robust", "p_holm")),
            _verdict(test),
        ]
        for test in comparison.tests
    ]
    return [["Diebold–Mariano", "statistic", "p", "robust p", "Holm p", "verdict"], *rows]


def p_value_rows(comparison: Comparison) -> Rows:
    names = [run["name"] for run in comparison.runs]
    found = {frozenset((test["a"], test["b"])): test["p_holm"] for test in comparison.tests}

    def cell(a: str, b: str) -> str:
        p = found.get(frozenset((a, b)))
        return "" if a == b else number(p, 2) + (" *" if p is not None and p < LEVEL else "")

    rows = [[f"{k + 1}. {a}", *(cell(a, b) for b in names)] for k, a in enumerate(names)]
    return [["", *(str(k + 1) for k in range(len(names)))], *rows]


def _as_text(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    return number(cell) if isinstance(cell, float) else str(cell)


def frame_rows(frame: pd.DataFrame) -> Rows:
    """Lay out a table, with its numbers rounded."""
    cells = frame.astype(object).map(_as_text)
    return [list(frame.columns), *cells.to_numpy().tolist()]
