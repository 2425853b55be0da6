"""What the commands that take `key=value` overrides share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import click

from stgk_cli.cli.completion import complete
from stgk_cli.config.catalog import Catalog
from stgk_cli.config.overrides import (
    key_of,
    prepare,
)
from stgk_cli.config.saved import on_top_of
from stgk_cli.errors import InputError

# A run's name shows what sets its model apart, and little else.
UNNAMED = ("dataset.", "backtest.", "graph.path", "report", "plot_times", "device")
NAMED = ("dataset.transform", "backtest.horizon")


overrides_argument = click.argument(
    "arguments", nargs=-1, metavar="[KEY=VALUE]...", shell_complete=complete
)
from_option = click.option(
    "--from",
    "source",
    metavar="RUN",
    help="Start from the config of a run folder or MLflow run id.",
)
config_dir_option = click.option(
    "--config-dir",
    metavar="DIR",
    type=click.Path(exists=True, file_okay=False),
    help="A folder of your own kernels, models, data sets and experiments.",
)


def config_options(command: Callable[..., Any]) -> Any:
    return overrides_argument(from_option(config_dir_option(command)))


@dataclass
class Request:
    catalog: Catalog
    overrides: list[str]  # for Hydra
    typed: list[str]  # the keys on the command line
    name_keys: list[str]  # those that a run's name shows
    derived: list[str]  # by the saved run


def read_request(
    arguments: Sequence[str], source: str | None, config_dir: str | None, multirun: bool = False
) -> Request:
    catalog = Catalog(config_dir)
    overrides = prepare(arguments, multirun, catalog)
    typed = [key_of(override) for override in overrides]
    name_keys = [key for key in typed if key in NAMED or not key.startswith(UNNAMED)]
    derived = []
    if source is not None:
        from stgk_cli.runs.saved import saved_runs

        with saved_runs([source]) as runs:
            if len(runs) > 1:
                raise InputError(f"{source} is a sweep. --from takes one of its runs.")
            inherited = runs[0].about()["name_keys"] if runs[0].exists() else []
            overrides = on_top_of(runs[0].config(), inherited, overrides, catalog)
            derived = list(runs[0].config().get("derived", ()))
        name_keys = list(dict.fromkeys([*inherited, *name_keys]))
    return Request(catalog, overrides, typed, name_keys, derived)
