"""What a result means, and what to do about it, in plain words."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.errors import abridge, counted
from stgk_cli.evaluation.comparison import Comparison
from stgk_cli.evaluation.intervals import check_intervals
from stgk_cli.evaluation.leaderboard import LEVEL
from stgk_cli.evaluation.losses import METRICS
from stgk_cli.evaluation.metrics import main_loss
from stgk_cli.evaluation.results import Results
from stgk_cli.evaluation.significance import FEWEST_DEGREES, Significance, robust_degrees
from stgk_cli.evaluation.splits import Backtest, Extrapolation
from stgk_cli.models.notices import NOT_CONVERGED
from stgk_cli.report.wording import number, percent, uneven

NO_TEST = "Held-out nodes share their errors, so no test can tell whether a difference is chance."


def why_untested(test: Significance, backtest: Backtest) -> str:
    """Give the reason why a test has no verdict."""
    if backtest.unit == "node":
        return "held-out nodes share their errors"
    if test.undefined is None:
        return "the differences have no slow variation to judge them by"
    return test.undefined.replace("loss value", backtest.unit)


def verdict(name: str, results: Results, backtest: Backtest) -> str:
    """Say in one sentence how a run's objective compares with naive's, and how sure that is."""
    name = name.split()[0]
    objective = results.metrics["objective"]
    test = results.objective_test
    error = "error"
    ours = main_loss(results.metrics)
    naive = main_loss(results.baseline)
    if objective != "mae" and results.metrics["skill"] is not None:
        error = METRICS[objective].heading
        ours = 1 - results.metrics["skill"]
        naive = 1.0
    if not (ours and naive) or ours == naive:
        return f"No verdict against naive: {test.undefined or 'one of them makes no error'}."
    size = f"{ours / naive:.1f} times naive's"
    if ours < 2 * naive:
        size = f"{abs(ours / naive - 1):.{int(abs(ours / naive - 1) < 0.02)}%}"
        size += f" {'below' if ours < naive else 'above'} naive's"
    if backtest.unit == "node":
        return f"{name}'s {error} is {size}. {NO_TEST}"
    if test.p_both is None:
        return f"{name}'s {error} is {size}, with no test: {why_untested(test, backtest)}."
    if test.p_both >= LEVEL or test.statistic is None:
        why = "which could be chance"
        if not 2 / 3 < ours / naive < 3 / 2:
            why = f"but it varies too much between {backtest.unit}s to rule out chance"
        return f"{name}'s {error} is {size}, {why} (p = {number(test.p_both, 2)})."
    winner = (
        f"{name} is better than naive" if test.statistic < 0 else f"naive is better than {name}"
    )
    return f"{winner} (p = {number(test.p_both, 2)}): the {error} is {size}."


def _more_windows(results: Results, backtest: Backtest, length: int) -> list[str]:
    """Advise more windows, where a verdict is lacking and this data has the windows to give one."""
    p = results.objective_test.p_both
    if not isinstance(backtest, Extrapolation) or (p is not None and p < LEVEL):
        return []
    more = replace(backtest, start=0, stride=max(backtest.stride, backtest.horizon))
    windows = min(52, (length - more.train - more.horizon) // more.stride + 1)
    degrees = robust_degrees(backtest.windows, backtest.dependence)
    if not degrees < FEWEST_DEGREES <= robust_degrees(windows, 1) or "identical" in str(
        results.objective_test.undefined
    ):
        return []
    return [
        f"For a sharper test, the data allows backtest.start=0 backtest.train={more.train} "
        f"backtest.stride={more.stride} backtest.windows={windows}."
    ]


def interval_warning(table: pd.DataFrame, panel: Panel, cure: str) -> list[str]:
    """Warn of intervals that are badly off, and name the `cure`."""
    if not (faults := check_intervals(table, panel)):
        return []

    def others(nodes: pd.Series) -> str:
        return f" (and {len(nodes) - 1} more)" if len(nodes) > 1 else ""

    found = [f"cover {x:.0%} at {k}{others(faults.narrow)}" for k, x in faults.narrow[:1].items()]
    for node, times in faults.wide[:1].items():
        found.append(f"are {times:,.0f} times too wide at {node}{others(faults.wide)}")
    if faults.negative:
        found.append(
            f"go below 0 in {percent(faults.negative)} of cells, which the data never does"
        )
    return [f"Warning: the 95% intervals {'; '.join(found)}." + (f" Try {cure}." if cure else "")]


def with_cures(flags: Sequence[str]) -> list[str]:
    return [f"{x} (raise model.max_iterations)" if x == NOT_CONVERGED else x for x in flags]


def _flag_lines(results: Results) -> list[str]:
    """Count the windows' flags. Those that differ only in their nodes are told once."""
    kinds: dict[str, Counter[str]] = defaultdict(Counter)
    for window in results.windows:
        for flag in with_cures(window.fit.flags):
            kinds[flag][flag] += 1
        for doubt in window.fit.warnings:
            kinds[doubt.reason][str(doubt)] += 1
    lines = []
    for flags in sorted(kinds.values(), key=Counter.total, reverse=True)[:4]:
        where = f"In {flags.total()} of {len(results.windows)} windows"
        if len(flags) > 1:
            where += ", for example"
        lines.append(f"{where}: {flags.most_common(1)[0][0]}.")
    return lines


def run_warnings(results: Results, backtest: Backtest, panel: Panel, cure: str) -> list[str]:
    """List what a reader of a backtest's figures must know."""
    lines = []
    total = len(results.windows)
    if results.failed:
        first = results.failed[0]
        lines.append(
            f"{len(results.failed)} of {total} windows failed and are left out of the figures. "
            f"Window {first.window}: {first.cause}"
        )
    for cause in {window.cause for window in results.windows if window.status == "empty"}:
        empty = [window.window for window in results.windows if window.cause == cause]
        lines.append(f"Window {abridge(empty)} is left out: {cause}.")
    if lacking := results.metrics.get("missing_cells"):
        lines.append(
            f"Warning: the file lacks {lacking:,} of the "
            f"{lacking + len(results.all_predictions):,} cells, which are left out."
        )
    lines += _flag_lines(results)
    if not results.fitted:
        return lines
    lines += _by_cell(
        [results.metrics | {"name": "this run"}, results.baseline | {"name": "naive"}]
    )
    lines += interval_warning(results.predictions, panel, cure)
    return lines + _more_windows(results, backtest, panel.length)


def _by_cell(runs: Sequence[dict]) -> list[str]:
    if not any(map(uneven, runs)):
        return []
    best, by_cell = (min(runs, key=lambda run: run[key]) for key in ("mae", "mae_by_cell"))
    if best is by_cell and all(0.8 * x["mae"] <= x["mae_by_cell"] <= 1.25 * x["mae"] for x in runs):
        return []
    figures = ", ".join(f"{run['name']} {number(run['mae_by_cell'], 3)}" for run in runs[:4])
    return [
        "Warning: some windows have few cells, and MAE and the test weigh all windows alike. "
        f"By cell: {figures}."
    ]


def run_remarks(results: Results, backtest: Backtest) -> list[str]:
    """Give the remarks on a run that only its report shows."""
    test = results.objective_test
    lines = []
    if test.statistic is not None and backtest.unit != "node":
        lines.append(
            f"Diebold–Mariano against naive: statistic {test.statistic:.2f}, p "
            f"{number(test.p_value, 2)}, robust p {number(test.p_robust, 2)}. A verdict needs both."
        )
    if results.metrics.get("mape_left_out"):
        lines.append(f"MAPE leaves out {results.metrics['mape_left_out']:,} cells where y = 0.")
    return lines + overlap(backtest)


def overlap(backtest: Backtest) -> list[str]:
    line = "The windows overlap, so the ± intervals (95%, over windows) are too narrow."
    return [line] if backtest.overlapping else []


def too_few(degrees: Sequence[int | None]) -> bool:
    """Tell whether tests with these degrees of freedom had next to no chance of a verdict."""
    return bool(degrees) and all((x or 0) < FEWEST_DEGREES for x in degrees)


def comparison_warnings(comparison: Comparison) -> list[str]:
    """List what a reader of a comparison must know."""
    backtest = comparison.entries[0].backtest
    tests = comparison.tests
    lines = _by_cell(comparison.runs)
    decided = any(test["p_holm"] is not None and test["p_holm"] < LEVEL for test in tests)
    if comparison.pointwise:
        lines.append(
            "Pointwise test: it treats every cell as independent, which overstates significance."
        )
    elif tests and backtest.unit == "node":
        lines.append(NO_TEST)
    elif not decided and too_few([x["degrees"] for x in tests]):
        lines.append(f"Too few independent {backtest.unit}s to show any but a huge difference.")
    if comparison.left_out:
        lines.append(
            f"Left out, because some run failed there: window {abridge(comparison.left_out)}."
        )
    return lines


def signal_lines(weights: pd.DataFrame | None) -> list[str]:
    """Give what each signal was worth."""
    lines = []
    for name, rows in weights.dropna().groupby("member", sort=False) if weights is not None else ():
        lead = rows["lead"].mode()[0]
        usually = "mostly " if rows["lead"].nunique() > 1 else ""
        lines.append(
            f"The signal {name} has a mean weight of {rows['weight'].mean():.2f}, and "
            f"{usually}a lead of {counted(lead, 'step')}."
        )
    return lines


def total_lines(results: Results) -> list[str]:
    if (wis := results.metrics.get("total_wis")) is None:
        return []
    return [
        f"Totals have a WIS of {number(wis)}, and their 95% intervals cover "
        f"{results.metrics['total_coverage95']:.0%}."
    ]
