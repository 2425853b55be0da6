"""A fit's parameters as a table, and in words."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stgk_cli.errors import abridge
from stgk_cli.models.base import Fit
from stgk_cli.models.gp.interpreting import is_white
from stgk_cli.report.wording import Rows, number, percent

MOST_NAMED = 8  # parameters, in a line of the terminal
UNDETERMINED = "not determined by the data"


def parameter_table(fit: Fit, nodes: Sequence[str]) -> pd.DataFrame:
    """Give a row for each parameter. One that differs by node has a row for each."""
    rows = {}
    stuck = {bound.parameter for bound in fit.at_bounds}
    for name, value in fit.parameters.items():
        values = np.ravel(value)
        lower, upper = np.reshape(
            fit.intervals.get(name) or np.full((2, len(values)), np.nan), (2, -1)
        )
        places = nodes if len(values) == len(nodes) else range(len(values))
        labels = [f"{name}[{x}]" for x in places] if np.ndim(value) else [name]
        for label, *figures in zip(labels, values, lower, upper, strict=True):
            rows[label] = [*figures, name in fit.intervals, name in stuck]
    columns = ["estimate", "lower", "upper", "learned", "at_bound"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("name")


def parameter_rows(fit: Fit, nodes: Sequence[str]) -> Rows:
    rows = [["parameter", "estimate", "95% interval"]]
    for name, x in parameter_table(fit, nodes).iterrows():
        interval = (
            UNDETERMINED
            if np.isnan(x["lower"])
            else f"{number(x['lower'], 3)} to {number(x['upper'], 3)}"
        )
        if x["at_bound"]:
            interval = "at its bound"
        elif not x["learned"]:
            interval = "fixed"
        rows.append([str(name), number(x["estimate"], 3), interval])
    return rows


def learned_line(fit: Fit) -> list[str]:
    """Name the learned parameters with their intervals, if they are few."""
    learned = {name: x for name, x in fit.scalars.items() if name in fit.intervals}
    parts = [
        f"{name} {number(value, 3)} "
        f"({' to '.join(number(x, 3) for x in fit.intervals[name] or ()) or UNDETERMINED})"
        for name, value in learned.items()
    ]
    return (
        [f"Last fit, with 95% intervals: {', '.join(parts)}."]
        if 0 < len(parts) <= MOST_NAMED
        else []
    )


def reading_lines(fit: Fit) -> list[str]:
    """Say what a heat or wave kernel looks like with these parameters."""
    if not (found := fit.readings):
        return []
    life = (
        f"{number(found['half_life'], 2)} steps" if "half_life" in found else "thousands of steps"
    )
    hops = [f"{x:.2f}" for name, x in found.items() if name.endswith("hops")]
    across = (
        f"; the correlation at {', '.join('123'[: len(hops)])} hops is {', '.join(hops)}"
        if hops
        else ""
    )
    return [
        f"A swing has a half-life of {life}{across}; noise is {percent(found['noise_share'])} "
        "of the variance."
    ]


def white_noise_warning(fit: Fit) -> list[str]:
    """Warn if the fitted kernel ties no cell to any other."""
    if not fit.readings or not is_white(fit.readings):
        return []
    return [
        "Warning: the kernel has become white noise, so it learns nothing from the past or "
        "from neighbours."
    ]


def bound_lines(fits: Sequence[Fit]) -> list[str]:
    """Say which parameters ended at a bound, and in how many of the windows' `fits`."""
    counts = Counter(str(bound) for fit in fits for bound in fit.at_bounds)
    parts = [
        f"{x} in {count} of {len(fits)} windows" if len(fits) > 1 else x
        for x, count in counts.most_common()
    ]
    return (
        [f"Note: the fit left {abridge(parts, 3)}, so the data would take it further."]
        if parts
        else []
    )
