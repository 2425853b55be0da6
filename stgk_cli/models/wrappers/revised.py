"""`model.revisions`: the latest values, corrected for the revisions that they have yet to get."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from stgk_cli.data.panel import Panel
from stgk_cli.models.wrappers.base import Wrapper

AGES, VERSIONS, SHRINKAGE = 2, 8, 3
COUNT_OFFSET = 5.0  # so that one more case among two is no large ratio


@dataclass
class Revised(Wrapper):
    """Each is multiplied by what values of its age have lately grown by."""

    def forward(self, panel: Panel) -> Panel:
        assert panel.versions, "resolving makes sure of these"
        now, known = len(panel.versions.dates) - 1, panel.values[panel.observed]
        earlier = [panel.as_of(k) for k in range(max(0, now - VERSIONS), now)]
        whole, values = panel.whole, panel.values.copy()
        offset = (COUNT_OFFSET if whole else 0.05 * known.mean() or 1.0) - min(known.min(), 0.0)
        for age in range(min(AGES, len(values))):
            rows = [
                (x, len(x.steps) - 1 - age) for x in earlier if age < len(x.steps) <= len(values)
            ]
            with np.errstate(invalid="ignore", divide="ignore"):
                ratios = np.log(
                    [(panel.values[t] + offset) / (x.values[t] + offset) for x, t in rows]
                )
            if not (seen := np.isfinite(ratios)).any():
                continue
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # a node with no ratio takes that of all
                own = np.nan_to_num(np.nanmedian(np.where(seen, ratios, np.nan), axis=0))
            counts = seen.sum(axis=0)
            growth = (counts * own + SHRINKAGE * np.median(ratios[seen])) / (counts + SHRINKAGE)
            corrected = (values[-1 - age] + offset) * np.exp(growth) - offset
            corrected = np.maximum(corrected, min(known.min(), 0.0))
            values[-1 - age] = corrected.round() if whole else corrected
        return replace(panel, values=values)
