"""A distribution that is known only by some of its quantiles."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from stgk_cli.models.predictives.base import Columns, Predictive, require_finite
from stgk_cli.models.predictives.transforms import Transform


def level_of(column: object) -> float | None:
    """Give the level of a column named like `q0.025`."""
    return float(str(column)[1:]) if re.fullmatch(r"q0?\.\d+", str(column)) else None


@dataclass
class Quantiles(Predictive):
    """Between its `levels` [L], `values` [C, L] are joined as a normal's would be."""

    levels: np.ndarray
    values: np.ndarray
    centre: np.ndarray  # the point prediction
    joined: bool = True  # or else it gives levels only if it has all that are asked for

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        known, wanted = (ndtri(np.round(x, 10)) for x in (self.levels, levels))
        weights = [np.interp(wanted, known, row, np.nan, np.nan) for row in np.eye(len(known))]
        found = self.values @ np.array(weights)
        return found if self.joined or np.isin(wanted, known).all() else np.nan * found

    def summary(self) -> Columns:
        require_finite(self.centre, self.values)
        bounds = self.quantiles([0.025, 0.975])
        lower, upper = np.where(np.isnan(bounds).any(), np.nan, bounds).T
        return {"prediction": self.centre, "lower": lower, "upper": upper}

    def undo(self, transform: Transform) -> Predictive:
        return replace(self, values=transform.back(self.values), centre=transform.back(self.centre))
