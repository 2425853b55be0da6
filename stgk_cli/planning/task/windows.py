"""Planning a backtest's windows for the data."""

import itertools
from dataclasses import fields, replace

import numpy as np

from stgk_cli.config.call import Call
from stgk_cli.data.panel import Panel
from stgk_cli.errors import InputError, notices, suggest
from stgk_cli.evaluation.splits import (
    BACKTESTS,
    Backtest,
    Extrapolation,
    Forecasting,
    HeldOutNodes,
    Rounds,
    count_of,
)
from stgk_cli.loading.masks import read_mask
from stgk_cli.reading.tables.dates import within
from stgk_cli.reading.tables.names import respell
from stgk_cli.settings import Record, Settings

ROUNDS_KEYS = ("horizon", "first", "last", "refit", "validation", "history")


def plan_backtest(call: Call, panel: Panel) -> tuple[Backtest, Record]:
    """Complete and check the `backtest` keys. Give the backtest, and its section of the config."""
    backtest, section = _plan(call, panel)
    _check_validation(backtest, panel)
    if isinstance(backtest, Extrapolation):
        longest = replace(backtest, history=None).spans(panel)[0] - backtest.horizon
        if (backtest.history or 0) > longest:
            notices.warning(
                f"backtest.history={backtest.history} limits nothing, since no window has over "
                f"{longest} steps to train on. For more, raise backtest.train, or add "
                "backtest.expanding=true."
            )
    if section.get("together") and section.get("mask"):
        raise InputError("backtest.together draws the hidden steps, so leave out backtest.mask.")
    return backtest, section


def _check_validation(backtest: Backtest, panel: Panel) -> None:
    """Refuse a `backtest.validation` that leaves nothing to test."""
    value = backtest.validation
    key = f"backtest.validation={backtest.validation:g}"
    if not value:
        return
    if not isinstance(backtest, Forecasting):
        if value >= 1:
            raise InputError(
                f"{key} must be a share here, such as 0.5: of the hidden cells or nodes."
            )
        if isinstance(backtest, HeldOutNodes) and backtest.held_out < 2:
            raise InputError(f"{key} needs two held-out nodes or more. Raise backtest.test_nodes.")
    elif value > 1 and value % 1:
        raise InputError(f"{key} must be a share below 1, or a whole number of windows.")
    elif all(
        backtest.split(panel, k, 0).empty
        for k in range(backtest.validation_windows, backtest.windows)
    ):
        trials = (
            replace(backtest, windows=count) for count in itertools.count(backtest.windows + 1)
        )
        enough = next(x.windows for x in trials if x.windows > x.validation_windows + x.dependence)
        raise InputError(
            f"{key} leaves none of the {backtest.windows} windows to test, since those that share "
            f"a time with the validation windows are dropped. Use backtest.windows={enough} or "
            "more."
        )


def _plan(call: Call, panel: Panel) -> tuple[Backtest, Record]:
    """Plan the windows of the backtest that the call names."""
    given = call["backtest"]
    masked = call["backtest.mask"] or "backtest.mask" in call.frames
    name = given["name"]
    arrays: Record = {}
    if name == "auto" and panel.static:
        name = "nodes"
    elif name == "auto":
        name = "interpolation" if masked else "extrapolation"
    given = given | _in_steps(given, panel.length)
    if given["test"] and name != "extrapolation":
        raise InputError(f"backtest.test is for backtest=extrapolation, and this is {name}.")
    if name == "rounds":
        return _plan_rounds(given, panel)
    values = {x.name: given[x.name] for x in fields(BACKTESTS[name]) if x.name in given}
    if name == "nodes":
        values |= _held_out(values, panel)
        arrays["scored"] = _scored_times(values, panel)
    elif panel.static:
        raise InputError(
            f"backtest={name} needs several times, and the data has one. Use backtest=nodes."
        )
    else:
        if name == "interpolation" and masked:
            arrays["masked"], values["mask"] = read_mask(call, panel)
            # A data set's own windows give way, since the mask is for all of the data.
            values |= {
                key: None
                for key in ("train", "windows", "start")
                if f"backtest.{key}" not in call.overridden
            }
        if values.get("test"):
            values |= _last_steps(values, call, panel.length)
        else:
            if 0 < (call.config.backtest.train or 1) < 1 and name == "extrapolation":
                values |= _rest_of_data(values, call, panel.length)
            values |= _sliding_windows(values, panel.length, sliding=name == "extrapolation")
            _check_sliding(values, panel.length)
    return BACKTESTS[name](**values, **arrays), {"name": name, **values}


def _in_steps(given: Settings, length: int) -> Record:
    """Turn a share in `backtest.train` into steps, and complete `backtest.refit`."""
    for key in (x for x in ("train", "test") if given[x] and given[x] > 1 and given[x] % 1):
        raise InputError(
            f"backtest.{key}={given[key]:g} must be a share below 1, or a whole number of steps."
        )
    refit = given["refit"]
    if refit is None:
        refit = 0 if given["test"] else 1
    return {"train": given["train"] and count_of(given["train"], length), "refit": refit}


def _rest_of_data(given: Settings, call: Call, length: int) -> Record:
    """After a share for training, let the windows cover the rest, unless the call sets them."""
    chosen = {
        key: given[key] if f"backtest.{key}" in call.overridden else None
        for key in ("start", "stride", "windows")
    }
    horizon = given["horizon"] or min(4, max(1, length // 12))
    start = chosen["start"] or 0
    stride = chosen["stride"] or horizon
    windows = chosen["windows"] or max(1, (length - start - given["train"] - horizon) // stride + 1)
    return {"horizon": horizon, "start": start, "stride": stride, "windows": windows}


def _last_steps(given: Settings, call: Call, length: int) -> Record:
    """Plan `backtest.test`: a window from every origin whose forecasts reach the last steps."""
    horizon = given["horizon"] or min(4, max(1, length // 12))
    test = count_of(given["test"], length)
    if (train := length - test - horizon + 1) < 2:
        raise InputError(
            f"backtest.test={given['test']:g} and backtest.horizon={horizon} leave nothing of "
            f"the {length} steps to train on. Lower one of them."
        )
    planned = {
        "train": train,
        "horizon": horizon,
        "start": 0,
        "stride": 1,
        "windows": length - train,
    }
    for key in (x for x in planned if f"backtest.{x}" in call.typed and given[x] != planned[x]):
        raise InputError(f"backtest.test sets the windows itself, so leave out backtest.{key}.")
    return planned


def _scored_times(given: Settings, panel: Panel) -> np.ndarray:
    scored = np.ones(len(panel.steps), dtype=bool)
    for key in (key for key in ("first", "last") if given[key] is not None):
        scored &= within(
            panel.timeline.times(panel.steps), given[key], f"backtest.{key}", key == "first"
        )
    if not scored.any():
        raise InputError("The data has no time from backtest.first to backtest.last.")
    return scored


def _held_out(given: Settings, panel: Panel) -> Record:
    """Read `backtest.test_nodes`, as a number or as names, and complete the counts."""
    test = given["test_nodes"]
    seen = np.array(panel.nodes)[panel.observed.any(axis=0)].tolist()
    if test is None or (str(test).isdigit() and int(test) > 0):
        return _node_counts({**given, "test_nodes": test and int(test)}, len(seen))
    if not (isinstance(test, list) and test):
        raise InputError(
            f"backtest.test_nodes={test} must be a number of at least 1, or a list such as [a,b]."
        )
    names = list(dict.fromkeys(respell(list(map(str, test)), panel.nodes, "backtest.test_nodes")))
    for name in (x for x in names if x not in seen):
        raise InputError(
            f"backtest.test_nodes names '{name}', which is not a node with data. "
            f"{suggest(name, seen)}"
        )
    counts = _node_counts(
        {**given, "test_nodes": len(names), "windows": given["windows"] or 1}, len(seen)
    )
    return counts | {"test_nodes": names}


def _plan_rounds(given: Record, panel: Panel) -> tuple[Backtest, Record]:
    """Plan a window for each version of the data that the call's dates include."""
    if panel.versions is None:
        raise InputError("backtest=rounds needs data with versions. Set dataset.version_column.")
    values = {key: given[key] for key in ROUNDS_KEYS}
    values["horizon"] = values["horizon"] or 4
    dates = panel.versions.dates
    inside = np.ones(len(panel.versions.dates), dtype=bool)
    for key in (key for key in ("first", "last") if values[key] is not None):
        inside &= within(dates, values[key], f"backtest.{key}", key == "first")
    trial = Rounds(len(dates), **values, versions=tuple(range(len(dates))))
    versions = [k for k in np.flatnonzero(inside).tolist() if not trial.forecast(panel, k).empty]
    if not versions:
        labels = panel.versions.labels()
        raise InputError(
            f"No version has later values to test. The versions run from {labels[0]} to "
            f"{labels[-1]}; check backtest.first and backtest.last."
        )
    versions = versions[: given["windows"]]
    values["windows"] = len(versions)
    return Rounds(**values, versions=tuple(versions)), {"name": "rounds", **values}


def _node_counts(given: Settings, nodes: int) -> Record:
    """Fill in what is open: ten splits, each of which trains on four fifths of the nodes."""
    test = given["test_nodes"] or max(1, nodes - (given["train_nodes"] or round(0.8 * nodes)))
    train = given["train_nodes"] or max(1, nodes - test)
    if train + test > nodes:
        raise InputError(
            f"backtest.train_nodes={train} and backtest.test_nodes={test} need "
            f"{train + test} nodes with data, and there are {nodes}. Lower one of them."
        )
    return {"windows": given["windows"] or 10, "train_nodes": train, "test_nodes": test}


def _sliding_windows(given: Settings, length: int, sliding: bool) -> Record:
    """Fill in what is open: up to 12 windows that train on half the data or more, and end with
    it.
    """
    room = length - (given["start"] or 0)
    horizon = given["horizon"] or min(4, max(1, room // 12))
    stride = given["stride"] or horizon
    fitting = (room - (given["train"] or room // 2) - horizon) // stride + 1
    windows = given["windows"] or (min(12, max(1, fitting)) if sliding or given["train"] else 1)
    after_training = (windows - 1) * stride + horizon
    train = given["train"] or max(2, room - after_training)
    start = max(0, length - train - after_training) if given["start"] is None else given["start"]
    return {
        "windows": windows,
        "train": train,
        "horizon": horizon,
        "start": start,
        "stride": stride,
    }


def _check_sliding(values: Record, length: int) -> None:
    """Refuse windows that run past the data, and name the nearest that fit."""
    train = values["train"]
    horizon = values["horizon"]
    start = values["start"]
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
