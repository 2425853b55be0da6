"""Which settings make a run what it is."""

import hashlib
import json
from collections.abc import Sequence

from stgk_cli.compat import LATER_KEYS, later_keys
from stgk_cli.settings import Record, Settings

INCIDENTAL = (
    "device",
    "report",
    "objective",
    "label",
    "plot_format",
    "predictions_format",
    "plot_times",
    *("graph.shapes", "dataset.labels", "dataset.unit", "title"),
    *("leaderboard.metrics", "leaderboard.against"),
    "hub.target",
    *("hub.first_horizon", "hub.tasks", "hub.model", "hub.round", "paths", "threshold"),
)  # to its predictions


def identity(settings: Settings) -> Record:
    later = later_keys(settings)
    return {
        key: value
        for key, value in settings.items()
        if key not in INCIDENTAL and (key not in later or value != later[key])
    }


def digest(settings: Settings, also: Sequence[str] = ()) -> str:
    """Hash a run's identity. The hash ends the name of a sweep job's folder."""
    text = json.dumps(identity(settings) | {key: settings[key] for key in also}, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def changes(stored: Settings, settings: Settings) -> list[str]:
    """Say in words how a run differs from a stored one."""
    old, new = (LATER_KEYS | identity(x) for x in (stored, settings))
    # A key that only one side has belongs to a group that differs, which is named itself.
    found = {k: f"{k} was {old[k]}, is {new[k]}" for k in old if k in new and old[k] != new[k]}
    for group in ("dataset", "kernel", "model"):
        if old.get(key := f"{group}._source_") != new.get(key) and group not in found:
            found[key] = f"the code of {group}={new.get(group)} has changed"
    return list(found.values())
