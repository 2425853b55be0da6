"""A fill's check of itself, which gives its record and sets the width of its intervals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stgk_cli.capabilities import Capability
from stgk_cli.data.panel import Cells, Panel
from stgk_cli.errors import FitError, notices
from stgk_cli.evaluation.checks import like_the_gaps, like_the_unseen
from stgk_cli.evaluation.predictions import in_order
from stgk_cli.evaluation.splits import Split, hide
from stgk_cli.models.base import Fit
from stgk_cli.models.baselines.naive import Naive
from stgk_cli.models.gp.spectral import SpectralGP
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.stretched import Stretch, scores_of
from stgk_cli.models.wrappers.base import core_of
from stgk_cli.models.wrappers.plausible import within_reason
from stgk_cli.planning.job import Job


@dataclass(frozen=True)
class _Trial:
    split: Split
    predictive: Predictive
    without_links: np.ndarray | float  # the medians by the graph alone


def _try(job: Job, panel: Panel, fit: Fit, hidden: np.ndarray) -> _Trial:
    """Fill hidden values with the fitted parameters. All else is learned without those values."""
    split = hide(panel, hidden, hidden)
    model = job.model.build()
    model.condition(split.train, fit)
    predictive = model.predict(split.cells)
    core = core_of(model)
    if job.command == "impute" and isinstance(core, SpectralGP) and core.review(fit).links:
        core.by_graph_alone = True
        return _Trial(split, predictive, model.predict(split.cells).summary()["prediction"])
    return _Trial(split, predictive, np.nan)


def _table(trial: _Trial, stretches: list[Stretch], halves: np.ndarray) -> pd.DataFrame:
    split = trial.split
    naive = Naive()
    naive.fit(split.train)
    y = (
        np.array(split.train.classes, object)[split.y.astype(int)]
        if split.train.classes
        else split.y
    )
    summaries = [x.apply(trial.predictive, split.cells.nodes).summary() for x in stretches] or [
        trial.predictive.summary()
    ] * 2
    summary = {key: np.where(halves, summaries[1][key], summaries[0][key]) for key in summaries[0]}
    table = in_order(split.train.name_cells(split.cells).assign(y=y, **summary))
    return table.assign(
        naive=naive.predict(split.cells).summary()["prediction"], without_links=trial.without_links
    )


def check_fill(
    job: Job, panel: Panel, fit: Fit, cells: Cells, predictive: Predictive
) -> tuple[Predictive, pd.DataFrame | None]:
    """Give the `predictive` of the `cells` with its width set by the check, and the check's
    predictions.

    Gaps and whole nodes are checked apart. In the table, each half of the check has the width that
    the other half implies, so that its coverage is not true by construction.
    """
    size = len(panel.nodes)
    unseen = ~panel.observed.any(axis=0)
    kind: type[Stretch] = job.stand_ins.get(Stretch, Stretch)
    calibrated = job.model.calibrated
    factors = np.ones(size)
    degrees = np.full(size, 50.0)
    tables = []
    for whole in np.unique(unseen[cells.nodes]).tolist():
        masks = (
            like_the_unseen(panel.observed, job.seed)
            if whole
            else [like_the_gaps(panel.observed, job.seed)]
        )
        try:
            trials = [_try(job, panel, fit, hidden) for hidden in masks if hidden.any()]
        except FitError as error:
            notices.warning(f"The fill could not check itself. {error}")
            continue
        if not trials:
            continue
        scores = np.concatenate([scores_of(x.predictive, x.split.y) for x in trials])
        nodes = np.concatenate([x.split.cells.nodes for x in trials])
        halves = [
            np.full(len(x.split.y), k % 2)
            if whole
            else x.split.cells.steps * 10 // panel.length % 2
            for k, x in enumerate(trials)
        ]
        others = [np.concatenate(halves) != half for half in (0, 1)] * calibrated
        stretches = [kind.of(scores[fold], nodes[fold], size, whole) for fold in others]
        tables += [
            _table(x, stretches, half).assign(whole=whole)
            for x, half in zip(trials, halves, strict=True)
        ]
        found = kind.of(scores, nodes, size, whole)
        factors, degrees = (
            np.where(unseen == whole, a, b)
            for a, b in ((found.factors, factors), (found.degrees, degrees))
        )
    if not tables:
        return predictive, None
    if calibrated:
        predictive = kind(factors, degrees).apply(predictive, cells.nodes)
        if Capability.CHECKS in job.model.includes and kind is Stretch:  # no wrapper has done it
            predictive = within_reason(predictive, panel, cells)
    return predictive, pd.concat(tables, ignore_index=True)
