"""Whether the intervals hold node by node, which a good total can hide."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import bdtr

from stgk_cli.data.panel import Panel, are_whole
from stgk_cli.evaluation.predictions import along_circle
from stgk_cli.models.levels import whole_highest

LOW_COVERAGE = 0.8
TOO_WIDE = 5.0
FEWEST_CELLS = 8


@dataclass(frozen=True)
class IntervalFaults:
    """The nodes whose intervals are too narrow or too wide, and the bounds that are
    wrongly below 0.
    """

    narrow: pd.Series  # the coverage of each node where it is far too low, worst first
    wide: pd.Series  # how many times too wide
    negative: float  # the share of lower bounds below 0, if the data never is

    def __bool__(self) -> bool:
        return bool(len(self.narrow) or len(self.wide) or self.negative)


def check_intervals(table: pd.DataFrame, panel: Panel) -> IntervalFaults:
    """Find the nodes whose intervals are badly off.

    With no truth in `table`, a node's width is set against the range of its own values.
    """
    nothing = pd.Series(dtype=float)
    if panel.classes or "lower" not in table or table["lower"].isna().all():
        return IntervalFaults(nothing, nothing, 0.0)
    table = along_circle(table) if "y" in table else table
    nodes = table["node"].astype("category")  # which is quicker to group by
    width = (table["upper"] - table["lower"]).groupby(nodes).mean()
    narrow = nothing
    if "y" in table:
        covered = table["y"].between(table["lower"], table["upper"]).groupby(nodes)
        share = covered.mean()
        count = covered.size()
        # Cells of one node are not independent, so they count half.
        chance = bdtr(np.ceil(share * (count // 2)), count // 2, 0.95)
        narrow = share[(share < LOW_COVERAGE) & (chance < 0.05 / len(share))].sort_values()
        errors = (table["prediction"] - table["y"]) ** 2
        needed = 4 * np.sqrt(errors.groupby(nodes).mean())
    else:
        count = pd.Series(panel.observed.sum(axis=0), panel.nodes)
        needed = pd.Series(whole_highest(panel.values) - np.fmin.reduce(panel.values), panel.nodes)
    excess = (width / needed[(count >= FEWEST_CELLS) & (needed > 0)]).dropna()
    wide = excess[(excess > TOO_WIDE) & (width.reindex(excess.index) > 3 * _unit(panel))]
    never_negative = np.array(panel.nodes)[panel.unsigned]
    negative = float(((table["lower"] < 0) & nodes.isin(never_negative)).mean())
    return IntervalFaults(narrow, wide.sort_values(ascending=False), negative)


def _unit(panel: Panel) -> float:
    """Give the finest difference that can be told, which for counts is 1."""
    return float(are_whole(panel.values[-100:]))
