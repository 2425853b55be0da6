"""Matching the likelihood to the data, which may turn numbers into class labels."""

from dataclasses import replace
from typing import Any

import numpy as np

from stgk_cli.data.panel import Panel
from stgk_cli.errors import InputError, abridge, notices
from stgk_cli.jobs.loading import Data

OF_CLASSES = ("bernoulli", "robust_max")
MOST_CLASSES = 100


def settle_likelihood(given: dict[str, Any], data: Data) -> tuple[str, Data]:
    name, panel = given["likelihood"]["name"], data.panel
    if name == "auto":
        name = "robust_max" if panel.classes else "gaussian"
    if panel.classes and name not in OF_CLASSES:
        raise InputError(
            f"likelihood={name} needs numbers, and the data has class labels. Use robust_max."
        )
    if name == "gaussian":
        return name, data
    if not panel.classes:
        _require_whole(panel, name)
    if name in OF_CLASSES:
        panel = panel if panel.classes else _as_classes(panel)
        _check_classes(panel.classes, name)
    if data.settled["dataset"]["transform"] not in ("none", "auto"):
        notices.warning(
            f"likelihood={name} takes the values as they are, so dataset.transform=none."
        )
    return name, replace(data, panel=panel)


def _require_whole(panel: Panel, name: str) -> None:
    counts = name == "poisson"
    if (wrong := (panel.values % 1 > 0) | ((panel.values < 0) & counts)).any():
        node, time = panel.name_cells(panel.cells(wrong)).iloc[0]
        needed = "counts: whole numbers from 0" if counts else "labels or whole numbers"
        raise InputError(
            f"likelihood={name} needs {needed}, but node '{node}' has "
            f"{panel.values[wrong][0]:g} at time {time}. Use likelihood=gaussian."
        )


def _as_classes(panel: Panel) -> Panel:
    labels = np.unique(panel.values[panel.observed])
    positions = np.where(panel.observed, np.searchsorted(labels, panel.values), np.nan)
    return replace(panel, values=positions, classes=tuple(str(int(label)) for label in labels))


def _check_classes(classes: tuple[str, ...], name: str) -> None:
    if len(classes) < 2:
        raise InputError(
            f"The data has one class only, '{classes[0]}', so there is nothing to tell apart."
        )
    if len(classes) > (most := 2 if name == "bernoulli" else MOST_CLASSES):
        cure = "Use likelihood=robust_max." if most == 2 else "Check dataset.value_column."
        raise InputError(
            f"likelihood={name} takes at most {most} classes, and the data has {len(classes)}: "
            f"{abridge(classes)}. {cure}"
        )
