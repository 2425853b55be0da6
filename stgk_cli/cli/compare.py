"""stgk compare"""

import json

import click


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
def compare(runs: tuple[str, ...], as_json: bool, loss: str, pointwise: bool) -> None:
    """Rank runs and test each pair.

    RUN is a run folder, a sweep folder or an MLflow run id. All must have the same test cells.

    \b
    Examples:
      stgk compare outputs/shek outputs/matern
      stgk compare outputs/my-sweep --loss crps --json
    """
    from stgk_cli.evaluation import comparison
    from stgk_cli.experiment.saved import saved_runs
    from stgk_cli.reporting.run_folder import entries_of
    from stgk_cli.reporting.summaries import show_comparison

    with saved_runs(runs) as folders:
        result = comparison.compare(entries_of(folders), loss, pointwise)
    if as_json:
        print(json.dumps(result.as_json(), indent=2, allow_nan=False))
    else:
        show_comparison(result)
