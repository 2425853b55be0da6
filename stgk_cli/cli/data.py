"""stgk data"""

import click

from stgk_cli.cli.options import from_option, overrides_argument, read_request
from stgk_cli.datasets.catalog import DATASETS
from stgk_cli.errors import require_choice


@click.group()
def data() -> None:
    """Download or inspect data.

    \b
    Examples:
      stgk data fetch chickenpox
      stgk data check dataset=file dataset.path=data/cases.csv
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


@data.command()
@overrides_argument
@from_option
def check(arguments: tuple[str, ...], source: str | None) -> None:
    """Show how the data and graph were read, and what looks suspect. Fits nothing.

    \b
    Examples:
      stgk data check dataset=chickenpox
      stgk data check dataset=file dataset.path=data/cases.csv graph=knn graph.path=data/towns.csv
    """
    request = read_request(arguments, source)
    from stgk_cli.datasets.diagnostics import diagnose
    from stgk_cli.datasets.inspection import describe, suspicions
    from stgk_cli.experiment import composing
    from stgk_cli.experiment.loading import load_data
    from stgk_cli.experiment.settle import check_values, require_used

    config = composing.as_dict(composing.compose(request.overrides))
    check_values(config)
    loaded = load_data(config)
    require_used([key for key in request.typed if key.startswith("dataset.")], [loaded.settled])
    facts = {"data": f"{loaded.name}  {loaded.credit}".strip(), **loaded.facts}
    facts |= describe(loaded.panel, loaded.graph) | diagnose(loaded.panel, loaded.graph)
    for name, fact in facts.items():
        print(f"{name:{max(map(len, facts))}}  {fact}")
    print()
    suspect = [f"Suspect: {line}" for line in suspicions(loaded.panel)]
    print("\n".join(suspect) or "Nothing looks suspect.")
