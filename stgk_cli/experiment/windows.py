"""Settling a backtest's windows against the length of the data."""

from dataclasses import fields
from typing import Any

from stgk_cli.datasets.panel import Panel
from stgk_cli.errors import InputError
from stgk_cli.evaluation.splits import BACKTESTS, Backtest


def settle_backtest(given: dict[str, Any], panel: Panel) -> tuple[Backtest, dict[str, Any]]:
    kind = BACKTESTS[given["name"]]
    values = {field.name: given[field.name] for field in fields(kind)}
    _check_windows(values, panel.length)
    return kind(**values), {"name": given["name"], **values}


def _check_windows(values: dict[str, Any], length: int) -> None:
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
