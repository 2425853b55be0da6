"""From the arguments of the Python functions to a job."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd

from stgk_cli.config import composing
from stgk_cli.config.call import Call
from stgk_cli.config.catalog import Catalog
from stgk_cli.config.objects import as_option
from stgk_cli.config.overrides import prepare, render
from stgk_cli.config.schema import GROUPS
from stgk_cli.errors import Ambiguity, InputError
from stgk_cli.planning.job import Job
from stgk_cli.planning.resolving import require_used, resolve_job
from stgk_cli.settings import Record, Settings


def _without_frames(settings: Record) -> tuple[Record, dict[str, pd.DataFrame]]:
    """Give the DataFrames within a list of signals or `hub.changes`, and the settings
    without them.
    """
    settings = dict(settings)
    frames = {}
    if isinstance(settings.get("dataset.signals"), pd.DataFrame):
        settings["dataset.signals"] = [settings["dataset.signals"]]
    for key in ("dataset.signals", "hub.changes"):
        if isinstance(given := settings.get(key), list | dict):
            settings[key] = copied = given.copy()
            for name, value in given.items() if isinstance(given, dict) else enumerate(given):
                if isinstance(value, pd.DataFrame):
                    frames[f"{key}.{name}"] = value
                    copied[name] = "a DataFrame"
    return settings, frames


def call_of(data: pd.DataFrame, graph: pd.DataFrame | None, config: Settings | None) -> Call:
    """Make the call for tables and a config that come from Python."""
    for name, table in {"data": data, "graph": graph}.items():
        if not isinstance(table, pd.DataFrame) and not (name == "graph" and table is None):
            raise InputError(f"{name} must be a pandas DataFrame, not {type(table).__name__}.")
    frames = {"dataset": data} if graph is None else {"dataset": data, "graph": graph}
    settings = {group: "auto" if group == "graph" else "file" for group in frames} | dict(
        config or {}
    )
    frames = {f"{group}.path": frame for group, frame in frames.items()}
    settings, nested = _without_frames(settings)
    frames |= nested | {key: x for key, x in settings.items() if isinstance(x, pd.DataFrame)}
    settings = {key: x for key, x in settings.items() if not isinstance(x, pd.DataFrame)}
    classes = {
        group: x for group in ("kernel", "model") if isinstance(x := settings.get(group), type)
    }
    options = [as_option(group, made, settings) for group, made in classes.items()]
    for option in options:
        class_keys = [
            f"{option.group}.{x}" for x in ["parameters", *getattr(option.code, "bound", ())]
        ]
        settings = {k: x for k, x in settings.items() if k not in class_keys}
        settings[option.group] = option.name
    catalog = Catalog(settings.pop("config_dir", None), *options)
    overrides = [f"{key}={x if key in GROUPS else render(x)}" for key, x in settings.items()]
    call = composing.as_call(composing.compose(prepare(overrides, catalog=catalog), catalog))
    return replace(call, frames=frames)


@contextmanager
def with_advice() -> Iterator[None]:
    """Word an ambiguity's cure as a Python user would give it."""
    try:
        yield
    except Ambiguity as ambiguity:
        raise InputError(
            f"{ambiguity}\nIf that is what you mean, add to config: {ambiguity.cure}"
        ) from None


def job_of(call: Call, command: str) -> Job:
    with with_advice():
        job = resolve_job(call, command)
    require_used(call.typed, [job.config])
    return job
