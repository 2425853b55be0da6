"""stgk list"""

import click

from stgk_cli.cli.options import config_dir_option
from stgk_cli.config.catalog import Catalog
from stgk_cli.config.schema import GROUPS


@click.command("list")
@click.argument("group", required=False, type=click.Choice(GROUPS), metavar="[GROUP]")
@config_dir_option
def list_options(group: str | None, config_dir: str | None) -> None:
    """Show the data sets, graphs, kernels, models and backtests.

    \b
    Examples:
      stgk list
      stgk list kernel
    """
    catalog = Catalog(config_dir)
    for shown in [group] if group else GROUPS:
        print(f"{shown}=")
        options = catalog.options(shown)
        width = max(map(len, options))
        for name, option in options.items():
            print(f"  {name:{width}}  {option.summary} {option.traits.get('credit', '')}".rstrip())
