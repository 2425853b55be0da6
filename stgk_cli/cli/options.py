"""What the commands that take `key=value` overrides share."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import Any

import click

from stgk_cli.cli.completion import complete
from stgk_cli.config.catalog import Catalog
from stgk_cli.config.overrides import (
    key_of,
    prepare,
)
from stgk_cli.config.saved import on_top_of
from stgk_cli.config.schema import RULES
from stgk_cli.errors import InputError
from stgk_cli.runtime.backend import expect_only_our_code

# A run's name shows what sets its model apart, and little else.
UNNAMED = (
    "dataset.",
    "backtest.",
    "graph.path",
    "graph.shapes",
    "graph.name_column",
    "hub.",
    *("report", "paths", "threshold"),
    "plot_times",
    "device",
)
FILE_NAME = re.compile(r"/|\.(csv|tsv|txt|gz|zip|xlsx?|parquet|json)$", re.IGNORECASE)
NAMED = ("dataset.transform", "backtest.horizon")


overrides_argument = click.argument(
    "arguments", nargs=-1, metavar="[FILE] [KEY=VALUE]...", shell_complete=complete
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


explain_option = click.option(
    "--explain", is_flag=True, help="Say what would be chosen and why, and fit nothing."
)
graph_option = click.option(
    "--graph", metavar="PATH", help="A file of edges, of places' coordinates, or of polygons."
)


def config_options(command: Callable[..., Any]) -> Any:
    """The command gets `--graph` among its `arguments`."""

    @wraps(command)
    def with_graph(arguments: tuple[str, ...], graph: str | None, **options: Any) -> Any:
        if graph is not None:
            chosen = any(key_of(argument) == "graph" for argument in arguments)
            arguments = (*arguments, *["graph=auto"] * (not chosen), f"graph.path={graph}")
        return command(arguments=arguments, **options)

    return overrides_argument(graph_option(from_option(config_dir_option(with_graph))))


@dataclass
class Request:
    catalog: Catalog
    overrides: list[str]  # for Hydra
    typed: list[str]  # the keys on the command line
    name_keys: list[str]  # those that a run's name shows
    derived: list[str]  # by the saved run
    rules: int


def _is_file(argument: str) -> bool:
    """A mistyped key is no file, and a mistyped file is no key."""
    with suppress(OSError):  # too long for a name
        if Path(argument).is_file():
            return True
    return "=" not in argument and bool(FILE_NAME.search(argument))


def read_request(
    arguments: Sequence[str], source: str | None, config_dir: str | None, multirun: bool = False
) -> Request:
    catalog = Catalog(config_dir)
    if config_dir is None:
        expect_only_our_code()
    short = bool(arguments) and _is_file(arguments[0])
    if short:
        arguments = ["dataset=file", f"dataset.path={arguments[0]}", *arguments[1:]]
    overrides = prepare(arguments, multirun, catalog)
    typed = [key_of(override) for override in overrides]
    name_keys = [key for key in typed if key in NAMED or not key.startswith(UNNAMED)]
    name_keys = [key for key in name_keys if key != "graph" or "graph=auto" not in overrides]
    derived, rules = [], RULES
    if source is not None:
        from stgk_cli.runs.saved import saved_runs

        with saved_runs([source]) as runs:
            if len(runs) > 1:
                raise InputError(f"{source} is a sweep. --from takes one of its runs.")
            inherited = runs[0].about()["name_keys"] if runs[0].exists() else []
            if short and runs[0].config()["dataset"]["name"] == "file":  # it is read as before
                overrides.remove("dataset=file")
            overrides = on_top_of(runs[0].config(), inherited, overrides, catalog)
            derived = list(runs[0].config().get("derived", ()))
            if not {"kernel", "model"} & set(typed):  # a config of edition 1 names all that it had
                rules = max(runs[0].rules(2), 2)
        name_keys = list(dict.fromkeys([*inherited, *name_keys]))
    return Request(catalog, overrides, typed, name_keys, derived, rules)


def resolve_request(request: Request, config: Any, command: str) -> tuple[Any, Path | None]:
    """The job of a composed `config`, and the folder that was chosen for it."""
    from stgk_cli.config import composing
    from stgk_cli.planning.resolving import require_used, resolve_job
    from stgk_cli.store.run_folder import RunFolder

    call = composing.as_call(config, request.typed, request.derived)
    path = Path(chosen) if (chosen := composing.chosen_folder(config, "run")) else None
    rules = RunFolder(path).rules(request.rules) if path else request.rules
    job = resolve_job(replace(call, rules=rules), command)
    require_used(request.typed, [job.config])
    return job, path
