"""What the terminal shows when a run or a comparison ends."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from stgk_cli.evaluation.comparison import Comparison
from stgk_cli.evaluation.results import Results
from stgk_cli.evaluation.splits import Backtest
from stgk_cli.models.base import Fit
from stgk_cli.report import terminal, wording


def show_run(
    name: str, results: Results, backtest: Backtest, approximations: Sequence[str]
) -> None:
    fitted = results.fitted
    if fitted:
        terminal.table(wording.run_rows(name, results))
        print(f"\n{wording.against_naive(name, results)}")
    for line in wording.run_remarks(results, backtest, approximations):
        print(line)
    if fitted and fitted[-1].fit.scalars:
        last = fitted[-1]
        print(f"Parameters in window {last.window}: {wording.parameter_line(last.fit.scalars)}")


def show_comparison(comparison: Comparison) -> None:
    terminal.table(wording.metric_rows(comparison.runs))
    if comparison.tests:
        print(f"\nTests on the {comparison.loss} loss; verdicts follow the Holm p.")
        terminal.table(wording.pair_rows(comparison))
    for line in wording.comparison_cautions(comparison):
        print(line)


def show_product(path: Path, table: pd.DataFrame, fit: Fit, approximations: Sequence[str]) -> None:
    if len(table):
        terminal.table(wording.frame_rows(table.head(5).dropna(axis="columns", how="all")))
        print()
    else:
        print("No cell is missing.")
    for reason in approximations:
        print(f"Approximate: {reason}")
    if fit.flags:
        print(f"Flagged fit: {'; '.join(fit.flags)}.")
    if fit.scalars:
        print(f"Parameters: {wording.parameter_line(fit.scalars)}")
    print(f"{len(table):,} rows: {path}")
