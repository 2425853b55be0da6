"""What the terminal shows when a run or a comparison ends."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from stgk_cli.evaluation.metrics import cell_losses, covered, number_or_none
from stgk_cli.evaluation.predictions import apart
from stgk_cli.evaluation.results import Results
from stgk_cli.evaluation.splits import Backtest
from stgk_cli.report import parameters, terminal, verdicts, wording
from stgk_cli.report.wording import number


def show_run(name: str, results: Results, backtest: Backtest, warnings: Sequence[str]) -> None:
    if results.fitted:
        terminal.table(wording.run_rows(name, results, brief=True))
        print(f"\n{verdicts.verdict(name, results, backtest)}")
        last = results.fitted[-1].fit
        for line in parameters.learned_line(last) + parameters.reading_lines(last):
            print(line)
    for line in [
        *verdicts.signal_lines(results.weights),
        *verdicts.total_lines(results),
        *warnings,
    ]:
        print(line)


def show_product(
    path: Path, table: pd.DataFrame, totals: pd.DataFrame | None, warnings: Sequence[str]
) -> None:
    """Print the first rows of a forecast, a fill or a sample, with its warnings and its files."""
    if len(table):
        shown = apart(table)[0].head(5)
        shown = shown if totals is None else pd.concat([totals[list(shown)].head(1), shown])
        terminal.table(wording.frame_rows(shown.dropna(axis="columns", how="all")))
        print()
    else:
        print("No cell is missing.")
    for line in warnings:
        print(line)
    print(f"{len(table):,} rows: {path}")
    for other in sorted(
        [*path.parent.glob("report.html"), *path.parent.glob("model-output/*/*.*")]
    ):
        print(f"{'Report' if other.suffix == '.html' else 'Submission'}: {other}")


def show_explanation(reasons: Sequence[tuple[str, str, str]]) -> None:
    for part, chosen, why in reasons:
        print(f"{part:<12}{': '.join(filter(None, [chosen, why]))}")


def show_scores(scores: pd.DataFrame, waiting: int, totals: list[str]) -> None:
    """Print a forecast's scores by lead."""
    rows = [["", "horizon", "cells", "MAE", "WIS", "95% coverage"]]
    for (is_total, horizon), part in scores.groupby([scores["node"].isin(totals), "horizon"]):
        figures = (number(number_or_none(x.mean())) for x in (cell_losses(part), part["wis"]))
        share = covered(part).mean()
        rows.append(
            [
                "totals" if is_total else "nodes",
                str(horizon),
                f"{len(part):,}",
                *figures,
                "–" if pd.isna(share) else f"{share:.0%}",
            ]
        )
    terminal.table(rows)
    print(f"\n{waiting:,} cells have no value yet." if waiting else "")
