"""A forecast's record: its latest steps, forecast again from earlier ones with frozen
parameters."""

from typing import cast

import numpy as np
import pandas as pd

from stgk_cli.capabilities import Capability
from stgk_cli.errors import FitError, noticed, notices
from stgk_cli.evaluation.outlook import Outlook
from stgk_cli.models.base import REPLAYED, Fit, Model
from stgk_cli.models.calibration import MOST_HORIZONS
from stgk_cli.planning.job import Job
from stgk_cli.solvers.joint import Joint

MOST_STEPS = 26
MOST_CELLS = 150_000
MOST_CONDITIONED = 6  # origins, for a model that must take each one's data anew
DRAWS = 400  # for the totals


def _origins(job: Job, leads: int) -> np.ndarray:
    """Choose the rows to forecast from: the last ones, thinned where each is costly."""
    panel = job.data.panel
    rows = np.flatnonzero(panel.observed.any(axis=1))
    rows = rows[-1 - min(MOST_STEPS + leads - 1, len(rows) // 3) : -1]
    most = MOST_CONDITIONED
    if Capability.ONE_PASS in job.model.offers:
        most = max(most, MOST_CELLS // (leads * len(panel.nodes)))
        rows = rows[rows >= len(panel.steps) - REPLAYED]
    return rows[:: max(1, -(-len(rows) // most))]


def _from_origin(
    job: Job, model: Model, fit: Fit, row: int, leads: int, joints: dict[int, Joint]
) -> pd.DataFrame:
    """Forecast again from an earlier step, and set the true values beside the forecasts."""
    panel = job.data.panel
    at_once = Capability.ONE_PASS in job.model.offers
    origin = panel.steps[row]
    known = panel.up_to(panel.steps[row])
    rows = np.flatnonzero((panel.steps > origin) & (panel.steps <= origin + leads))
    steps = panel.steps[rows]
    y = panel.values[rows]
    if not len(rows):
        return pd.DataFrame()
    if not at_once:
        model.condition(known, fit)
    cells = panel.all_nodes(steps, origin if at_once else np.inf)
    predictive = model.predict(cells)
    table = panel.name_cells(cells).assign(
        horizon=np.ceil(cells.steps - origin).astype(int), **predictive.summary()
    )
    # A pass fills gaps with hindsight, so a node counts only where it had a value at the origin.
    last = np.tile(panel.values[row], (len(steps), 1))
    table = table.assign(y=y.ravel(), naive=last.ravel(), total=False)
    if not (job.data.totals and Capability.PATHS in job.model.offers):
        return table
    outlook = Outlook(
        model, predictive, known, steps, job.data.totals, job.seed + row, DRAWS, DRAWS
    )
    size = len(panel.nodes)
    if at_once:  # the steps go together as those after the last one do
        if len(steps) not in joints:
            joints[len(steps)] = model.joint(panel.steps[-1] + steps - origin)
        outlook.joint = joints[len(steps)]
    y, last = (outlook.with_sums(x)[:, size:].ravel() for x in (y, last))
    return pd.concat(
        [table, cast(pd.DataFrame, outlook.totals(())).assign(y=y, naive=last, total=True)]
    )


def replay(job: Job, model: Model, fit: Fit) -> pd.DataFrame | None:
    """Give the replayed forecasts, with the truth and naive's beside them, or None if there are
    none.

    A model that has no pass is left conditioned on earlier data.
    """
    panel = job.data.panel
    leads = min(job.horizon, MOST_HORIZONS, max(1, len(panel.steps) // 6))
    if Capability.REPLAYS not in job.model.offers or not len(rows := _origins(job, leads)):
        return None
    joints: dict[int, Joint] = {}
    try:
        with noticed(shown=False):
            table = pd.concat(
                [_from_origin(job, model, fit, row, leads, joints) for row in rows],
                ignore_index=True,
            )
    except FitError as error:
        notices.warning(f"The forecast has no record, since its replay failed. {error}")
        return None
    if table.empty or (table := table.dropna(subset=["y", "naive"])).empty:
        return None
    return table.reindex(columns=list(dict.fromkeys([*table, "lower", "upper"])))
