"""stgk compare and stgk combine"""

import json
import re
import sys
from pathlib import Path

import click

from stgk_cli.errors import require_choice
from stgk_cli.evaluation.losses import LOSSES, SHOWN


@click.command()
@click.argument("runs", nargs=-1, required=True, metavar="RUN...", type=click.Path(readable=False))
@click.option("--json", "as_json", is_flag=True, help="Print only JSON.")
@click.option(
    "--loss",
    type=click.Choice(list(LOSSES)),
    help="What to rank by and test; by default the runs' objective.",
)
@click.option(
    "--by", multiple=True, metavar="KEY", help="Give each value of this key a row of its own."
)
@click.option(
    "--pointwise",
    is_flag=True,
    help="Test single cells, as the paper does. Overstates significance.",
)
@click.option(
    "--metrics", metavar="NAME,...", help="The figures to show for each task, such as mae,crps."
)
@click.option("--against", metavar="ROW", help="Test every row against this one, and not the best.")
@click.option("--common", is_flag=True, help="Use only the cells that all the runs have.")
@click.option(
    "--out", type=click.Path(path_type=Path), help="The report's folder; by default a new one."
)
def compare(
    runs: tuple[str, ...],
    as_json: bool,
    loss: str | None,
    by: tuple[str, ...],
    pointwise: bool,
    metrics: str | None,
    against: str | None,
    common: bool,
    out: Path | None,
) -> None:
    """Make a leaderboard of runs, and test each pair.

    RUN is a run folder, a sweep folder or an MLflow run id. Each set of test cells is a task,
    and a column of the table.

    \b
    Examples:
      stgk compare outputs/shek outputs/matern
      stgk compare outputs/my-sweep --loss crps --json
    """
    from stgk_cli.report import terminal, verdicts, wording
    from stgk_cli.report.leaderboard import show_leaderboard
    from stgk_cli.runs.compare import compare_runs

    shown = re.findall(r"[^\[\], ]+", metrics or "")
    for name in shown:
        require_choice("--metrics", name, SHOWN)
    result = compare_runs(
        runs,
        out,
        loss=loss,
        pointwise=pointwise,
        common=common,
        by=by,
        metrics=shown,
        against=against,
    )
    if as_json:
        print(json.dumps(result.content, indent=2, allow_nan=False))
    else:
        show_leaderboard(result.board, result.notes)
        for comparison in result.comparisons if pointwise else ():
            print()
            terminal.table(wording.pair_rows(comparison))
            print(*verdicts.comparison_warnings(comparison), sep="\n")
    print(f"\nReport: {result.folder / 'report.html'}", file=sys.stderr if as_json else sys.stdout)


@click.command()
@click.argument("runs", nargs=-1, required=True, metavar="RUN...", type=click.Path(readable=False))
@click.option("--out", required=True, type=click.Path(path_type=Path), help="The new run's folder.")
@click.option("--how", type=click.Choice(["median", "mean"]), default="median", show_default=True)
def combine(runs: tuple[str, ...], out: Path, how: str) -> None:
    """Make an ensemble of backtests, or of forecasts, quantile by quantile.

    Forecasts for different targets of one hub are joined into one submission.

    \b
    Examples:
      stgk combine outputs/layered outputs/chronos --how mean --out outputs/both
    """
    from stgk_cli.report import terminal, wording
    from stgk_cli.runs import combine as combining
    from stgk_cli.runs.saved import saved_runs

    with saved_runs(runs) as folders:
        results = combining.combine(folders, out, how)
    if results:
        terminal.table(wording.run_rows("ensemble", results, brief=True))
    print(f"\nResults: {out}")
