"""The files and the report of a sweep or a comparison."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from stgk_cli import compat
from stgk_cli.evaluation.comparison import Comparison
from stgk_cli.evaluation.leaderboard import Leaderboard
from stgk_cli.evaluation.splits import Forecasting
from stgk_cli.reading.tables.writing import write_csv
from stgk_cli.report import leaderboard, verdicts, wording
from stgk_cli.report.plots import errors, studies
from stgk_cli.report.remarks import remarks
from stgk_cli.report.reports import Plot, Section, save_all, write_report
from stgk_cli.runtime.files import write_json
from stgk_cli.settings import Record

MOST_PAIRED = 30  # runs, beyond which the pairs are only in comparison.json


def write_pairs(folder: Path, content: Record) -> None:
    """Write a comparison's runs and tests."""
    write_json(folder / "comparison.json", content)
    ranking = pd.DataFrame(content["runs"])
    write_csv(folder / "ranking.csv", ranking[sorted(ranking, key=compat.is_later_figure)])


def pair_sections(folder: Path, comparison: Comparison, plot_format: str) -> list[Section]:
    """Show every run of one comparison, and the tests of every pair."""
    backtest = comparison.entries[0].backtest
    cautions = verdicts.comparison_warnings(comparison) + verdicts.overlap(backtest)
    sections = [
        Section(f"Ranking by {comparison.loss} loss", wording.ranking_rows(comparison), cautions)
    ]
    if comparison.tests:
        plot = Plot("differences", "Differences by window", partial(errors.differences, comparison))
        sections += save_all(folder, [plot], plot_format)
    testable = backtest.unit != "node" or comparison.pointwise
    if testable and 1 < len(comparison.runs) <= MOST_PAIRED:
        key = "The larger of both p-values, after Holm's adjustment. A star means below 0.05."
        sections += [
            Section("Which differences are real", wording.p_value_rows(comparison), [key]),
            Section("Each pair", wording.pair_rows(comparison)),
        ]
    return sections


def write_comparison(folder: Path, comparison: Comparison, plot_format: str = "png") -> None:
    write_pairs(folder, comparison.as_json())
    write_report(
        folder,
        f"Comparison of {len(comparison.runs)} runs",
        pair_sections(folder, comparison, plot_format),
    )


def _plots(board: Leaderboard) -> list[Plot]:
    """List a study's plots."""
    plots = []
    standings = [standing for task in board.tasks for standing in task.standings.values()]
    if any(x.skill is not None and x.model != "naive" for x in standings):
        hint = (
            "To the right of 0, a model beats naive. Lines are 95% intervals, widened for the "
            "number of tests, so a line clears 0 exactly where the table has a verdict."
        )
        plots.append(Plot("skill", "Skill by task", partial(studies.skills, board), hint))
    if tasks := [task for task in board.tasks if isinstance(task.backtest, Forecasting)]:
        plots.append(Plot("leads", "Error by lead", partial(studies.by_lead, board, tasks)))
    for key in board.curves["key"].unique():
        draw = partial(studies.curve, board, key)
        plots.append(Plot(f"curve_{key.replace('.', '_')}", f"The error against {key}", draw))
    if any(studies.coverages(x.trial) for x in standings):
        hint = "Below the diagonal, a row's intervals are too narrow."
        draw = partial(studies.calibration, board)
        plots.append(Plot("calibration", "What the intervals covered", draw, hint))
    hint = "Each point is at the best of the other settings, by validation if there is any."
    for key in dict.fromkeys(key for task in board.tasks for x in task.trials for key in x.setting):
        draw = partial(studies.against_key, board, key)
        plots.append(
            Plot(f"against_{key.replace('.', '_')}", f"The objective against {key}", draw, hint)
        )
    return plots


def write_study(
    folder: Path,
    board: Leaderboard,
    notes: Sequence[str],
    plot_format: str,
    further: Sequence[Section] = (),
) -> None:
    """Write the one report of a study, with the leaderboard first."""
    lines = [leaderboard.key(board, leaderboard.TEXT), *remarks(board), *notes]
    sections = [Section("Leaderboard", leaderboard.paper_rows(board, leaderboard.TEXT), lines)]
    sections += save_all(folder, _plots(board), plot_format)
    sections += [
        Section(f"On {x.name}", leaderboard.task_rows(board, x, costs=True)) for x in board.tasks
    ]
    write_report(
        folder, f"Study on {', '.join(x.name for x in board.tasks)}", [*sections, *further]
    )
