"""Figures and verdicts in words, for the terminal and the reports alike."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from stgk_cli.errors import abridge
from stgk_cli.evaluation.comparison import Comparison
from stgk_cli.evaluation.results import Results
from stgk_cli.evaluation.significance import FEWEST_DEGREES
from stgk_cli.evaluation.splits import Backtest, Extrapolation

LEVEL = 0.05
HEADINGS = {
    "accuracy": "accuracy",
    "mae": "MAE",
    "mape": "MAPE",
    "rmse": "RMSE",
    "crps": "CRPS",
    "nlpd": "NLPD",
    "coverage95": "95% coverage",
}
Rows = list[list[str]]  # the first is the header


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def figure(metrics: Mapping[str, Any], name: str) -> str:
    value, width = metrics.get(name), metrics.get(f"{name}_ci95")
    if name == "coverage95" and value is not None:
        return f"{value:.1%}"
    return number(value) + (f" ± {number(width, 2)}" if width is not None else "")


def metric_rows(runs: Sequence[Mapping[str, Any]]) -> Rows:
    shown = [name for name in HEADINGS if any(run.get(name) is not None for run in runs)]
    rows = [[run["name"], *(figure(run, name) for name in shown)] for run in runs]
    return [["", *(HEADINGS[name] for name in shown)], *rows]


def run_rows(name: str, results: Results) -> Rows:
    return metric_rows([{"name": name, **results.metrics}, {"name": "naive", **results.baseline}])


def verdict(a: str, b: str, statistic: float | None, p: float | None, undefined: str | None) -> str:
    if statistic is None:
        return f"undefined: {undefined}"
    if p is None or p >= LEVEL:
        return "no difference shown"
    return f"{a if statistic < 0 else b} is better"


def against_naive(name: str, results: Results) -> str:
    test = results.test
    outcome = verdict(name, "naive", test.statistic, test.p_robust, test.undefined)
    if test.statistic is not None:
        outcome += (
            f" (statistic {test.statistic:.2f}, p {number(test.p_value, 2)}, "
            f"robust p {number(test.p_robust, 2)})"
        )
    return f"Diebold–Mariano against naive: {outcome}."


def pair_rows(comparison: Comparison) -> Rows:
    rows = [
        [
            f"{test['a']} vs {test['b']}",
            number(test["statistic"], 3),
            *(number(test[key], 2) for key in ("p_value", "p_robust", "p_holm")),
            verdict(test["a"], test["b"], test["statistic"], test["p_holm"], test["undefined"]),
        ]
        for test in comparison.tests
    ]
    return [["Diebold–Mariano", "statistic", "p", "robust p", "Holm p", "verdict"], *rows]


def cautions(backtest: Backtest, degrees: Sequence[int | None]) -> list[str]:
    """`degrees` are those of the tests shown, None where one is undefined."""
    lines = []
    if backtest.overlapping:
        lines.append("The windows overlap, so the ± intervals (95%, over windows) are too narrow.")
    if isinstance(backtest, Extrapolation):
        if backtest.windows // (2 * backtest.dependence) < FEWEST_DEGREES or any(
            count is not None and count < FEWEST_DEGREES for count in degrees
        ):
            lines.append(
                "Too few independent windows to show anything but a huge difference. If the data "
                f"allows, run backtest.windows=32 backtest.stride={backtest.horizon} or more."
            )
    elif any(count is not None and count < FEWEST_DEGREES for count in degrees):
        lines.append(f"Too few test {backtest.unit}s to show anything but a huge difference.")
    return lines


def comparison_cautions(comparison: Comparison) -> list[str]:
    lines = cautions(comparison.entries[0].backtest, [test["degrees"] for test in comparison.tests])
    if comparison.pointwise:
        lines.append(
            "Pointwise test: it treats every cell as independent, which overstates significance."
        )
    if comparison.left_out:
        lines.append(
            f"Left out, because some run failed there: window {abridge(comparison.left_out)}."
        )
    return lines


def parameter_line(parameters: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {number(value, 3)}" for name, value in parameters.items())


def run_remarks(results: Results, backtest: Backtest, approximations: Sequence[str]) -> list[str]:
    lines = [f"Approximate: {reason}" for reason in approximations]
    total = len(results.windows)
    if results.failed:
        first = results.failed[0]
        lines.append(
            f"{len(results.failed)} of {total} windows failed and are left out of the figures. "
            f"Window {first.window}: {first.cause}"
        )
    if empty := [window.window for window in results.windows if window.status == "empty"]:
        lines.append(f"No training or no test values, so left out: window {abridge(empty)}.")
    flags = Counter(flag for window in results.windows for flag in window.fit.flags)
    if flags:
        counts = "; ".join(f"{flag} ({count} of {total})" for flag, count in flags.most_common(4))
        lines.append(f"Flagged fits, listed in windows.csv: {counts}.")
    if results.metrics.get("mape_left_out"):
        lines.append(f"MAPE leaves out {results.metrics['mape_left_out']:,} cells where y = 0.")
    return lines + cautions(backtest, [results.test.degrees])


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
