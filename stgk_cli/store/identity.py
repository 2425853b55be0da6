"""Which settings make a run what it is, alike in every release."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from stgk_cli.models.predictives.levels import HUB_LEVELS

INCIDENTAL = (
    "device",
    "report",
    "plot_times",
    "graph.shapes",
    "hub.target",
    *("hub.first_horizon", "hub.tasks", "hub.model", "hub.round", "paths", "threshold"),
)  # to its predictions
# Each key that format 1's first release lacked, with the value at which a run behaves as it did
# then. A run that lacks the key and a run that has that value are the same run.
LATER_KEYS: dict[str, Any] = {
    "model.node_scale": False,
    "model.intervals": "posterior",
    "backtest.expanding": False,
    "backtest.refit": 1,
    "dataset.version_column": None,
    "model.revisions": False,
    "model.blend": None,
    "model.pool": False,
    **dict.fromkeys(f"dataset.{x}" for x in ("maximum", "signals", "total", "groups")),
    "hub.changes": None,
    "dataset.calendar": "all",
    "dataset.dated": "auto",
    **dict.fromkeys(["dataset.where", "dataset.weeks", "dataset.time_zone"]),
    **dict.fromkeys(["graph.weights", "graph.name_column"]),
    "dataset.covariate_lag": 0,
    **dict.fromkeys(
        f"dataset.{x}" for x in ("exposure", "exposure_column", "covariates", "covariates_path")
    ),
    "quantiles": list(HUB_LEVELS),
    **dict.fromkeys(
        ["backtest.first", "backtest.last", "model.path", "model.weights", "model.revision"]
    ),
}


def identity(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: value
        for key, value in settings.items()
        if key not in INCIDENTAL and (key not in LATER_KEYS or value != LATER_KEYS[key])
    }


def digest(settings: Mapping[str, Any]) -> str:
    """It ends the name of a sweep job's folder."""
    text = json.dumps(identity(settings), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def changes(stored: Mapping[str, Any], settings: Mapping[str, Any]) -> list[str]:
    """How a run differs from a stored one, in words."""
    old, new = (LATER_KEYS | identity(x) for x in (stored, settings))
    # A key that only one side has belongs to a group that differs, which is named itself.
    found = {k: f"{k} was {old[k]}, is {new[k]}" for k in old if k in new and old[k] != new[k]}
    for group in ("dataset", "kernel", "model"):
        if old.get(key := f"{group}._source_") != new.get(key) and group not in found:
            found[key] = f"the code of {group}={new.get(group)} has changed"
    return list(found.values())
