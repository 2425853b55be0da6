"""stgk list"""

import click

from stgk_cli.datasets.catalog import DATASETS
from stgk_cli.experiment.overrides import GROUPS, group_options


@click.command("list")
@click.argument("group", required=False, type=click.Choice(GROUPS), metavar="[GROUP]")
def list_options(group: str | None) -> None:
    """Show the data sets, graphs, kernels, models and backtests.

    \b
    Examples:
      stgk list
      stgk list kernel
    """
    for shown in [group] if group else GROUPS:
        print(f"{shown}=")
        options = group_options(shown)
        width = max(map(len, options))
        for name, summary in options.items():
            credit = DATASETS[name].credit if shown == "dataset" else ""
            print(f"  {name:{width}}  {summary} {credit}".rstrip())
