"""What the commands that take `key=value` overrides share."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING

import click

from stgk_cli.cli.completion import complete
from stgk_cli.config.catalog import Catalog
from stgk_cli.config.overrides import key_of, prepare
from stgk_cli.config.saved import on_top_of
from stgk_cli.errors import InputError, abridge
from stgk_cli.runtime.backend import expect_only_our_code

if TYPE_CHECKING:
    from omegaconf import DictConfig

    from stgk_cli.planning.job import Job

# A run's name shows what sets its model apart, and little else.
UNNAMED = (
    "dataset.",
    "backtest.",
    "graph.path",
    "graph.shapes",
    "graph.name_column",
    "hub.",
    "label",
    "leaderboard.",
    *("report", "paths", "threshold"),
    *("plot_times", "plot_format", "predictions_format", "objective"),
    "device",
)
FILE_NAME = re.compile(
    r"/|\.(csv|tsv|txt|gz|zip|xlsx?|parquet|jsonl?|np[yz]|h5|hdf5?|nc|dta|pkl)$", re.IGNORECASE
)
NAMED = ("dataset.transform", "backtest.horizon", "backtest.history")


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
    "-cd",
    "config_dir",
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


def config_options(command: Callable) -> Callable:
    """Add the options that every command with overrides has, and pass `--graph` on among its
    `arguments`.
    """

    @wraps(command)
    def with_graph(arguments: tuple[str, ...], graph: str | None, **options: object) -> object:
        if graph is not None:
            chosen = any(key_of(argument) == "graph" for argument in arguments)
            arguments = (*arguments, *(["graph=auto"] if not chosen else []), f"graph.path={graph}")
        return command(arguments=arguments, **options)

    return overrides_argument(graph_option(from_option(config_dir_option(with_graph))))


@dataclass(frozen=True, kw_only=True)
class Request:
    """A command line, read but not yet composed."""

    catalog: Catalog
    overrides: list[str]  # for Hydra
    typed: list[str]  # the keys on the command line
    name_keys: list[str]  # those that a run's name shows
    derived: list[str]  # by the saved run
    stand_ins: Mapping[type, type]  # for the saved run's wrappers


def _is_file(argument: str) -> bool:
    """Tell whether an argument names data.

    A mistyped key is no file, and a mistyped file is no key.
    """
    with suppress(OSError):  # too long for a name
        if Path(argument).exists():
            return True
    return "=" not in argument and bool(FILE_NAME.search(argument) or "*" in argument)


def read_request(
    arguments: Sequence[str], source: str | None, config_dir: str | None, multirun: bool = False
) -> Request:
    """Check the arguments, and put them on top of a saved run's config if `source` names one."""
    catalog = Catalog(config_dir)
    if config_dir is None:
        expect_only_our_code()
    files = [x for x in arguments if _is_file(x)]
    if len(files) > 1:
        raise InputError(
            f"Give one data file, and not {abridge(files)}. A graph's file goes after --graph. To "
            "stack several, give their folder, or a pattern in quotes."
        )
    if short := bool(files):
        arguments = [
            "dataset=file",
            f"dataset.path={files[0]}",
            *(x for x in arguments if x not in files),
        ]
    overrides = prepare(arguments, multirun, catalog)
    typed = [key_of(override) for override in overrides]
    name_keys = [key for key in typed if key in NAMED or not key.startswith(UNNAMED)]
    name_keys = [key for key in name_keys if key != "graph" or "graph=auto" not in overrides]
    derived: list[str] = []
    stand_ins: Mapping[type, type] = {}
    if source is not None:
        from stgk_cli import compat
        from stgk_cli.runs.saved import saved_run

        with saved_run(source) as run:
            about = run.about() if run.exists() else {}
            saved = run.config()
        if short and saved["dataset"]["name"] == "file":  # it is read as before
            overrides.remove("dataset=file")
        saved = compat.repeated(saved, about, list(map(key_of, overrides)), catalog)
        overrides = on_top_of(saved, overrides, catalog)
        derived = saved["derived"]
        stand_ins = {} if {"kernel", "model"} & set(typed) else compat.stand_ins(about)
        name_keys = list(dict.fromkeys([*about.get("name_keys", ()), *name_keys]))
    return Request(
        catalog=catalog,
        overrides=overrides,
        typed=typed,
        name_keys=name_keys,
        derived=derived,
        stand_ins=stand_ins,
    )


def resolve_request(
    request: Request, config: "DictConfig", command: str
) -> tuple["Job", Path | None]:
    """Give the job of a composed `config`, and the folder that was chosen for it."""
    from stgk_cli.config import composing
    from stgk_cli.planning.resolving import require_used
    from stgk_cli.runs.folders import resolve_beside
    from stgk_cli.store.run_folder import RunFolder

    call = composing.as_call(config, request.typed, request.derived)
    chosen = composing.chosen_folder(config, "run")
    path = Path(chosen) if chosen else None
    job = resolve_beside(
        replace(call, stand_ins=request.stand_ins), command, [RunFolder(path)] if path else []
    )
    require_used(request.typed, [job.config])
    return job, path
