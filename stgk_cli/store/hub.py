"""`hub.csv`: quantiles as a forecast hub takes them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel, are_whole
from stgk_cli.errors import notices
from stgk_cli.evaluation.predictions import levels_of

KEYS = ["reference_date", "target", "horizon", "target_end_date", "location", "output_type"]


@dataclass(frozen=True)
class Hub:
    target: str
    first_horizon: int  # what the hub calls the first step ahead

    def submission(self, quantiles: pd.DataFrame, panel: Panel) -> pd.DataFrame:
        steps = np.arange(panel.length + quantiles["horizon"].max() + 1.0)
        step = quantiles["time"].map(pd.Series(steps, panel.timeline.labels(steps)))
        horizon = quantiles["horizon"] - 1 + self.first_horizon
        reference = panel.timeline.labels((step - horizon).to_numpy())
        keys = [reference, self.target, horizon, quantiles["time"], quantiles["node"], "quantile"]
        levels = levels_of(quantiles)
        table = pd.DataFrame(dict(zip(KEYS, keys, strict=True)))
        table = table.join(quantiles[list(levels)].rename(columns=levels))
        if (repeated := table.duplicated(KEYS, keep="last")).any():
            notices.warning("Some versions end on the same step. hub.csv has the latest of each.")
        values = table[~repeated].set_index(KEYS).rename_axis(columns="output_type_id").stack()
        if panel.from_zero:
            values = values.clip(lower=0)
        whole = are_whole(values.to_numpy()) and values.abs().max() < 2**53
        return (values.astype(np.int64) if whole else values).reset_index(name="value")
