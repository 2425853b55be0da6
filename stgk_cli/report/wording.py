"""Figures as text and as rows, for the terminal and the reports alike."""

from collections.abc import Sequence

import pandas as pd

from stgk_cli.evaluation.comparison import Comparison, mixes_counts
from stgk_cli.evaluation.leaderboard import LEVEL
from stgk_cli.evaluation.predictions import has_labels
from stgk_cli.evaluation.results import Results
from stgk_cli.settings import Settings

HEADINGS = {
    "accuracy": "accuracy",
    "mae": "MAE",
    "mae_by_cell": "MAE by cell",
    "mape": "MAPE",
    "rmse_by_cell": "RMSE",
    "crps": "CRPS",
    "wis": "WIS",
    "wis_log": "log WIS",
    "nlpd": "NLPD",
    "coverage95": "95% coverage",
    "total_wis": "totals' WIS",
}
Rows = list[list[str]]  # the first is the header


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def percent(share: float) -> str:
    """Never rounded to none or all."""
    return "<1%" if share <= 0.005 else ">99%" if share >= 0.995 else f"{share:.0%}"


def figure(metrics: Settings, name: str) -> str:
    value = metrics.get(name)
    width = metrics.get(f"{name}_ci95")
    if name == "coverage95" and value is not None:
        return f"{value:.1%}"
    return number(value) + (f" ± {number(width, 2)}" if width is not None else "")


def uneven(run: Settings) -> bool:
    """Whether windows of unequal size set the two MAEs apart."""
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
    """A percentage of values that reach down to zero says nothing."""
    return [] if has_labels(table) or (table["y"] > 0).all() else ["mape"]


def run_rows(name: str, results: Results, brief: bool = False) -> Rows:
    runs = [{"name": name, **results.metrics}, {"name": "naive", **results.baseline}]
    hubs = {key: runs[1].pop(key, None) for key in ("wis", "wis_log")}
    runs += [{"name": "flatline", **hubs}] * bool(hubs["wis"] and results.metrics["wis"])
    runs = [run for run in runs if run is runs[0] or run["name"] != name]
    return metric_rows(
        runs,
        [
            "nlpd",
            "wis_log",
            "total_wis",
            *["crps"] * bool(results.metrics["wis"]),
            *_misleading(results.predictions),
        ]
        if brief
        else [],
    )


def ranking_rows(comparison: Comparison) -> Rows:
    without = _misleading(comparison.entries[0].predictions) * (comparison.loss != "percentage")
    without += ["wis_log"] * (comparison.loss != "wis_log")
    return metric_rows(comparison.runs, without + ["nlpd"] * mixes_counts(comparison.entries))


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
        return "" if a == b else number(p, 2) + " *" * (p is not None and p < LEVEL)

    rows = [[f"{k + 1}. {a}", *(cell(a, b) for b in names)] for k, a in enumerate(names)]
    return [["", *(str(k + 1) for k in range(len(names)))], *rows]


def frame_rows(frame: pd.DataFrame) -> Rows:
    cells = frame.astype(object).map(
        lambda x: "" if pd.isna(x) else number(x) if isinstance(x, float) else str(x)
    )
    return [list(frame.columns), *cells.to_numpy().tolist()]
