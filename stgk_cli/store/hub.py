"""`hub.csv`: quantiles as a forecast hub takes them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import DAY, Calendar
from stgk_cli.errors import notices
from stgk_cli.evaluation.predictions import levels_of
from stgk_cli.reading.panels.dating import as_hubs_date

KEYS = ["reference_date", "target", "horizon", "target_end_date", "location", "output_type"]


@dataclass(frozen=True)
class Hub:
    target: str
    first_horizon: int  # what the hub calls the first step ahead

    def submission(self, quantiles: pd.DataFrame, panel: Panel) -> pd.DataFrame:
        steps = np.arange(panel.length + quantiles["horizon"].max() + 1.0)
        step = quantiles["time"].map(pd.Series(steps, panel.timeline.labels(steps)))
        horizon = quantiles["horizon"] - 1 + self.first_horizon
        reference, end = (hub_labels(panel, x.to_numpy()) for x in (step - horizon, step))
        keys = [reference, self.target, horizon, end, quantiles["node"], "quantile"]
        levels = levels_of(quantiles)
        table = pd.DataFrame(dict(zip(KEYS, keys, strict=True)))
        table = table.join(quantiles[list(levels)].rename(columns=levels))
        if (repeated := table.duplicated(KEYS, keep="last")).any():
            notices.warning("Some versions end on the same step. hub.csv has the latest of each.")
        values = table[~repeated].set_index(KEYS).rename_axis(columns="output_type_id").stack()
        return as_values(values, panel).reset_index(name="value")


def hub_labels(panel: Panel, steps: np.ndarray) -> np.ndarray:
    """A hub dates a week by its last day."""
    timeline = panel.timeline
    if not isinstance(timeline, Calendar) or timeline.months or timeline.spacing <= DAY:
        return timeline.labels(steps)
    return replace(timeline, first=as_hubs_date(timeline).last_days(np.zeros(1))[0]).labels(steps)


def as_values(values: pd.Series, panel: Panel) -> pd.Series:
    """Counts are whole, and from 0 to the population. `values` has the level `location`."""
    values = values.clip(lower=0) if panel.from_zero else values
    if panel.whole and (side := panel.exposure) and side.names[0].lower().startswith("pop"):
        people = pd.Series(np.floor(side.values[-1, :, 0]), panel.nodes)
        most = people.reindex(values.index.get_level_values("location")).to_numpy()
        if not (panel.values > people.to_numpy()).any() and (values > most).any():
            notices.warning(
                f"{np.sum(values > most):,} values in hub.csv are cut to the population."
            )
            values = values.mask(values > most, most)
    return whole_numbers(values) if panel.whole else values


def whole_numbers(values: pd.Series) -> pd.Series:
    return values.round().astype(np.int64) if values.abs().max() < 2**53 else values.round()
