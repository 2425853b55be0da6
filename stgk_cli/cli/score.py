"""stgk score"""

import click

from stgk_cli.cli.options import config_dir_option, overrides_argument, read_request


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False))
@overrides_argument
@config_dir_option
def score(folder: str, arguments: tuple[str, ...], config_dir: str | None) -> None:
    """Score a finished forecast against the data as it is now, into its scores.csv.

    FILE is read as the forecast's own data was. Without it, that data is read again.

    \b
    Examples:
      stgk score outputs/last-week
      stgk score outputs/last-week data/cases.csv
    """
    from pathlib import Path

    from stgk_cli.config import composing
    from stgk_cli.loading.data import load_data
    from stgk_cli.report.summaries import show_scores
    from stgk_cli.runs import scoring
    from stgk_cli.store.run_folder import RunFolder

    run = RunFolder(Path(folder))
    scoring.require_forecast(run)
    # Only the values count here, and all of them.
    plain = [
        "model=naive",
        "graph=none",
        *(f"dataset.{x}=null" for x in ("end", "signals", "covariates_path", "exposure")),
    ]
    request = read_request([*plain, *arguments], folder, config_dir)
    call = composing.as_call(composing.compose(request.overrides, request.catalog))
    if run.config()["dataset"].get("covariates_path"):
        call = call.with_keys({"dataset.covariates": None})
    data = load_data(call)
    show_scores(*scoring.score(run, data), list(data.totals))
    print(f"Scores: {run.path / 'scores.csv'}")
