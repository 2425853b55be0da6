"""Matching the likelihood to the data, which may turn numbers into class labels."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from stgk_cli.data.panel import Panel
from stgk_cli.errors import InputError, abridge, notices
from stgk_cli.loading.data import Data

OF_CLASSES = ("bernoulli", "robust_max")
OF_COUNTS = ("poisson", "negative_binomial")
MOST_DISPERSION = 3.0
MOST_CLASSES = 100


def plan_likelihood(name: str, data: Data) -> tuple[str, Data]:
    """Choose and check the likelihood. Give its name, and the data as it is to see them."""
    panel = data.panel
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
    if name == "negative_binomial" and panel.static:
        raise InputError(f"likelihood={name} needs several times. Use likelihood=poisson.")
    if name == "poisson" and (excess := _dispersion(panel.values)) > MOST_DISPERSION:
        notices.warning(
            f"From step to step these counts vary {excess:,.0f} times as much as a Poisson's, so "
            "its intervals are not to be trusted. Use likelihood=negative_binomial."
        )
    if name in OF_CLASSES:
        panel = panel if panel.classes else _as_classes(panel)
        _check_classes(panel.classes, name)
    if data.resolved["dataset"]["transform"] not in ("none", "auto"):
        notices.warning(
            f"likelihood={name} takes the values as they are, so dataset.transform=none."
        )
    return name, replace(data, panel=panel)


def _dispersion(counts: np.ndarray) -> float:
    """Give the variance about a line through three steps, over the mean. A Poisson's is 1."""
    a = counts[:-2]
    b = counts[1:-1]
    c = counts[2:]
    ratios = ((a - 2 * b + c) ** 2 / np.maximum(a + 4 * b + c, 1))[a + b + c >= 6]
    return float(np.median(ratios) / chdtri(1, 0.5)) if len(ratios) >= 20 else 1.0


def _require_whole(panel: Panel, name: str) -> None:
    counts = name in OF_COUNTS
    if (wrong := (panel.values > np.floor(panel.values)) | ((panel.values < 0) & counts)).any():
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
