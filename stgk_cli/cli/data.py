"""stgk data"""

import click

from stgk_cli.datasets.catalog import DATASETS
from stgk_cli.errors import require_choice


@click.group()
def data() -> None:
    """Download or inspect data.

    \b
    Examples:
      stgk data fetch chickenpox
    """


@data.command()
@click.argument("name")
def fetch(name: str) -> None:
    """Download a data set now, so that later runs need no network.

    \b
    Examples:
      stgk data fetch chickenpox
      STGK_CACHE_DIR=shared-cache stgk data fetch covid
    """
    require_choice("dataset", name, DATASETS)
    from stgk_cli.datasets.download import locate

    spec = DATASETS[name]
    for file in spec.files:
        print(locate(file))
    print(spec.credit if spec.files else f"{name} needs no download.")
