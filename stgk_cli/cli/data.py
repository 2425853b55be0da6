"""stgk data"""

import json

import click

from stgk_cli.cli.options import config_options, read_request
from stgk_cli.config.catalog import PACKAGED
from stgk_cli.errors import noticed
from stgk_cli.plugins.code import Code


@click.group()
def data() -> None:
    """Download or inspect data.

    \b
    Examples:
      stgk data fetch chickenpox
      stgk data check data/cases.csv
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
    traits = PACKAGED.option("dataset", name).traits
    from stgk_cli.datasets.download import in_data_folder, locate

    held = "instead" in traits and all(map(in_data_folder, traits["instead"]))
    for file in traits.get("instead" if held else "files", ()):
        print(locate(file))
    for path in Code(traits["more_files"]).loaded().values() if "more_files" in traits else ():
        print(path)
    print(traits["credit"] if "files" in traits else f"{name} needs no download.")


@data.command()
@config_options
@click.option("--json", "as_json", is_flag=True, help="Print only JSON.")
def check(
    arguments: tuple[str, ...], source: str | None, config_dir: str | None, as_json: bool
) -> None:
    """Show how the data and graph were read, and what looks suspect. Fits nothing.

    \b
    Examples:
      stgk data check dataset=chickenpox
      stgk data check data/cases.csv --graph data/towns.csv
    """
    request = read_request(arguments, source, config_dir)
    from stgk_cli.config import composing
    from stgk_cli.loading.data import load_data
    from stgk_cli.loading.diagnostics import diagnose
    from stgk_cli.loading.inspection import (
        advice,
        alarms,
        as_record,
        describe,
        describe_signals,
        suspicions,
    )
    from stgk_cli.planning.resolving import require_used

    with noticed() as warnings:
        loaded = load_data(composing.as_call(composing.compose(request.overrides, request.catalog)))
    require_used([key for key in request.typed if key.startswith("dataset.")], [loaded.resolved])
    suspect = [*(loaded.alarms if loaded.own else alarms(loaded.panel)), *suspicions(loaded.panel)]
    if as_json:
        record = as_record(loaded.panel, loaded.graph, warnings + suspect)
        print(json.dumps(record | {"other_series": loaded.other_series()}))
        return
    facts = {"data": f"{loaded.name}  {loaded.credit}".strip(), **loaded.facts}
    facts |= describe(loaded.panel, loaded.graph) | diagnose(loaded.panel, loaded.graph)
    facts |= advice(loaded.panel) | describe_signals(loaded.panel, loaded.other_series())
    for name, fact in facts.items():
        print(f"{name:{max(map(len, facts))}}  {fact}")
    print()
    print("\n".join(f"Suspect: {line}" for line in suspect) or "Nothing looks suspect.")
