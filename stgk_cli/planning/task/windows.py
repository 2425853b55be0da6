"""Resolving a backtest's windows against the data."""

from dataclasses import fields
from typing import Any

import numpy as np

from stgk_cli.data.panel import Panel
from stgk_cli.errors import InputError
from stgk_cli.evaluation.splits import BACKTESTS, Backtest, Rounds
from stgk_cli.reading.tables.dates import within

Values = dict[str, Any]


def resolve_backtest(given: Values, panel: Panel) -> tuple[Backtest, Values]:
    name = given["name"]
    if name == "auto":
        name = "nodes" if panel.static else "extrapolation"
    if name == "rounds":
        return _resolve_rounds(given, panel)
    values = {field.name: given[field.name] for field in fields(BACKTESTS[name])}
    if name == "nodes":
        _resolve_nodes(values, int(np.count_nonzero(panel.observed.any(axis=0))))
    elif panel.static:
        raise InputError(
            f"backtest={name} needs several times, and the data has one. Use backtest=nodes."
        )
    else:
        _resolve_sliding(values, panel.length, sliding=name == "extrapolation")
        _check_sliding(values, panel.length)
    return BACKTESTS[name](**values), {"name": name, **values}


def _resolve_rounds(given: Values, panel: Panel) -> tuple[Backtest, Values]:
    if panel.versions is None:
        raise InputError("backtest=rounds needs data with versions. Set dataset.version_column.")
    values = {key: given[key] for key in ("horizon", "first", "last", "refit")}
    _default(values, "horizon", 4)
    dates, inside = panel.versions.dates, np.ones(len(panel.versions.dates), dtype=bool)
    for key in (key for key in ("first", "last") if values[key] is not None):
        inside &= within(dates, values[key], f"backtest.{key}", key == "first")
    trial = Rounds(len(dates), **values, versions=tuple(range(len(dates))))
    versions = [k for k in np.flatnonzero(inside).tolist() if not trial.split(panel, k, 0).empty]
    if not versions:
        labels = panel.versions.labels()
        raise InputError(
            f"No version has later values to test. The versions run from {labels[0]} to "
            f"{labels[-1]}; check backtest.first and backtest.last."
        )
    versions = versions[: given["windows"]]
    values["windows"] = len(versions)
    return Rounds(**values, versions=tuple(versions)), {"name": "rounds", **values}


def _default(values: Values, key: str, value: int) -> int:
    if values[key] is None:
        values[key] = value
    return values[key]


def _resolve_nodes(values: Values, nodes: int) -> None:
    _default(values, "windows", 10)
    test = _default(
        values, "test_nodes", max(1, nodes - (values["train_nodes"] or round(0.8 * nodes)))
    )
    train = _default(values, "train_nodes", max(1, nodes - test))
    if train + test > nodes:
        raise InputError(
            f"backtest.train_nodes={train} and backtest.test_nodes={test} need "
            f"{train + test} nodes with data, and there are {nodes}. Lower one of them."
        )


def _resolve_sliding(values: Values, length: int, sliding: bool) -> None:
    """What is open: up to 12 windows that train on at least half the data and end at its end."""
    room = length - (values["start"] or 0)
    horizon = _default(values, "horizon", min(4, max(1, room // 12)))
    stride = _default(values, "stride", horizon)
    fitting = (room - (values["train"] or room // 2) - horizon) // stride + 1
    windows = _default(
        values, "windows", min(12, max(1, fitting)) if sliding or values["train"] else 1
    )
    after_training = (windows - 1) * stride + horizon
    train = _default(values, "train", max(2, room - after_training))
    _default(values, "start", max(0, length - train - after_training))


def _check_sliding(values: Values, length: int) -> None:
    train, horizon, start = values["train"], values["horizon"], values["start"]
    needed = start + (values["windows"] - 1) * values["stride"] + train + horizon
    if needed > length:
        if start + train + horizon <= length:
            cure = f"backtest.windows={(length - start - train - horizon) // values['stride'] + 1}"
        elif (room := train - (needed - length)) > 0:
            cure = f"backtest.train={room}"
        else:
            cure = "fewer windows, a shorter horizon or an earlier start"
        raise InputError(
            f"The backtest needs {needed} steps (start {start}, train {train}, horizon {horizon}, "
            f"{values['windows']} windows {values['stride']} apart), but the data has {length}.\n"
            f"The nearest that fits is {cure}."
        )
    if values.get("block", 1) >= train + horizon:
        raise InputError(
            f"backtest.block={values['block']} must be shorter than the window's "
            f"{train + horizon} steps."
        )
