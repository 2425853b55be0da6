"""stgk compare"""

import json
import sys
from pathlib import Path

import click

from stgk_cli.errors import InputError


@click.command()
@click.argument("runs", nargs=-1, required=True, metavar="RUN...", type=click.Path(readable=False))
@click.option("--json", "as_json", is_flag=True, help="Print only JSON.")
@click.option(
    "--loss",
    type=click.Choice(["absolute", "squared", "percentage", "crps", "log"]),
    default="absolute",
    show_default=True,
    help="What to rank by and test.",
)
@click.option(
    "--pointwise",
    is_flag=True,
    help="Test single cells, as the paper does. Overstates significance.",
)
@click.option(
    "--out", type=click.Path(path_type=Path), help="The report's folder; by default a new one."
)
def compare(
    runs: tuple[str, ...], as_json: bool, loss: str, pointwise: bool, out: Path | None
) -> None:
    """Rank runs and test each pair.

    RUN is a run folder, a sweep folder or an MLflow run id. All must have the same test cells.

    \b
    Examples:
      stgk compare outputs/shek outputs/matern
      stgk compare outputs/my-sweep --loss crps --json
    """
    from stgk_cli.evaluation import comparison
    from stgk_cli.report.summaries import show_comparison
    from stgk_cli.runs.saved import saved_runs
    from stgk_cli.store.run_folder import entries_of

    with saved_runs(runs) as folders:
        result = comparison.compare(entries_of(folders), loss, pointwise)
    from stgk_cli.report.reports import write_comparison
    from stgk_cli.runs.naming import new_folder

    if out and (out / "config.yaml").exists():
        raise InputError(f"{out} holds a run, whose report would be lost. Choose another --out.")
    folder = out or new_folder("compare")
    write_comparison(folder, result)
    if as_json:
        print(json.dumps(result.as_json(), indent=2, allow_nan=False))
    else:
        show_comparison(result)
    print(f"\nReport: {folder / 'report.html'}", file=sys.stderr if as_json else sys.stdout)
