"""A fill's check of itself, which gives its record, its blend with a line and its intervals."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from stgk_cli.capabilities import Capability
from stgk_cli.data.angles import TURN, nearest_turn
from stgk_cli.data.panel import Cells, Panel
from stgk_cli.errors import FitError, notices
from stgk_cli.evaluation.checks import like_the_gaps, like_the_unseen
from stgk_cli.evaluation.predictions import in_order, unit_columns
from stgk_cli.evaluation.splits import Split, hide
from stgk_cli.models.base import Fit
from stgk_cli.models.baselines.naive import Naive
from stgk_cli.models.gp.spectral import SpectralGP
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.blending import line_weights, towards
from stgk_cli.models.predictives.stretched import Stretch, scores_of
from stgk_cli.models.wrappers.base import core_of
from stgk_cli.models.wrappers.plausible import within_reason
from stgk_cli.planning.job import Job

STEPS_PER_EPISODE = 50  # of a long gap, which tell about as much as one short gap


class _Line(NamedTuple):
    """Each node's weight of a straight line, and how far that lay from the fill in the check."""

    weights: np.ndarray
    distances: np.ndarray

    @classmethod
    def unused(cls, size: int) -> "_Line":
        return cls(np.zeros(size), np.zeros(size))


@dataclass(frozen=True)
class _Fill:
    """A model's distribution at some cells, beside a straight line's values there."""

    panel: Panel
    cells: Cells
    predictive: Predictive

    @cached_property
    def median(self) -> np.ndarray:
        return self.predictive.summary()["prediction"]

    @cached_property
    def line(self) -> np.ndarray:
        naive = Naive()
        naive.fit(self.panel)
        return naive.predict(self.cells).summary()["prediction"]

    def near(self, values: np.ndarray) -> np.ndarray:
        """Give values with any directions by the numbers closest to the medians."""
        if not self.panel.angles:
            return values
        return nearest_turn(values, self.median, self.panel.is_angle[self.cells.nodes])

    def blended(self, line: _Line) -> Predictive:
        """Give the distribution moved towards the line, by each node's weight.

        The check says nothing of cells where the two disagree far more than they did in it, as when
        a gap hides a wave. There the weight fades.
        """
        nodes = self.cells.nodes
        if not (shares := line.weights[nodes]).any():
            return self.predictive
        distances = self.near(self.line) - self.median
        fading = 1 + np.minimum(np.abs(distances) / (2 * line.distances[nodes] + 1e-300), 1e6) ** 4
        medians = self.median + shares / fading * distances
        medians = np.where(self.panel.is_angle[nodes], medians % TURN, medians)
        return towards(self.predictive, medians, shares > 0)


@dataclass(frozen=True)
class _Trial:
    """Known values that were hidden and filled."""

    split: Split
    fill: _Fill
    halves: np.ndarray  # 0 or 1 for each cell
    by_graph_alone: np.ndarray | float  # the medians without what `spectral` learns

    def scores(self, line: _Line) -> np.ndarray:
        predictive = self.fill.blended(line)
        return scores_of(
            predictive, _Fill(self.fill.panel, self.fill.cells, predictive).near(self.split.y)
        )

    def line(self, chosen: np.ndarray) -> _Line:
        """Weigh the line at each node, by the `chosen` cells."""
        cells = self.split.cells
        order = np.lexsort((cells.steps, cells.nodes))
        begins = (np.diff(cells.steps[order]) > 1) | (np.diff(cells.nodes[order]) != 0)
        gaps = np.empty(len(order), int)
        gaps[order] = np.append(0, begins.cumsum())
        y = self.fill.near(self.split.y)
        errors = (self.fill.median - y)[chosen]
        line_errors = (self.fill.near(self.fill.line) - y)[chosen]
        nodes = cells.nodes[chosen]
        size = len(self.split.train.nodes)
        distances = np.zeros(size)
        np.maximum.at(distances, nodes, np.abs(errors - line_errors))
        return _Line(line_weights(errors, line_errors, nodes, gaps[chosen], size), distances)


@dataclass(frozen=True)
class _Correction:
    """What a check makes of a fill."""

    line: _Line
    stretch: Stretch | None

    def apply(self, fill: _Fill) -> Predictive:
        predictive = fill.blended(self.line)
        return self.stretch.apply(predictive, fill.cells.nodes) if self.stretch else predictive


def _try(job: Job, panel: Panel, fit: Fit, hidden: np.ndarray, half: int | None) -> _Trial:
    """Fill hidden values with the fitted parameters. All else is learned without those values."""
    split = hide(panel, hidden, hidden)
    model = job.model.build()
    model.condition(split.train, fit)
    fill = _Fill(split.train, split.cells, model.predict(split.cells))
    by_graph_alone: np.ndarray | float = np.nan
    core = core_of(model)
    is_linked = isinstance(core, SpectralGP) and core.review(fit).links
    if job.command == "impute" and is_linked and not panel.angles:
        core.by_graph_alone = True  # type: ignore[attr-defined]
        by_graph_alone = model.predict(split.cells).summary()["prediction"]
    halves = (
        split.cells.steps * 10 // panel.length % 2 if half is None else np.full(len(split.y), half)
    )
    return _Trial(split, fill, halves, by_graph_alone)


def _trials(job: Job, panel: Panel, fit: Fit, whole: bool) -> list[_Trial]:
    """Hide values like the real gaps, or else `whole` nodes."""
    try:
        if whole:
            masks = like_the_unseen(panel, job.seed)
            return [_try(job, panel, fit, x, k % 2) for k, x in enumerate(masks) if x.any()]
        hidden = like_the_gaps(panel.observed, job.seed, by_run=Stretch not in job.stand_ins)
        return [_try(job, panel, fit, hidden, None)] if hidden.any() else []
    except FitError as error:
        notices.warning(f"The fill could not check itself. {error}")
        return []


def _correction(job: Job, trials: list[_Trial], whole: bool, without: int | None) -> _Correction:
    """Learn from the trials' cells, but for those of one half."""
    size = len(job.data.panel.nodes)
    line = _Line.unused(size)
    if not job.model.calibrated:
        return _Correction(line, None)
    kind: type[Stretch] = job.stand_ins.get(Stretch, Stretch)
    if kind is Stretch and not whole:
        line = trials[0].line(trials[0].halves != without)
    chosen = np.concatenate([trial.halves != without for trial in trials])
    scores = np.concatenate([trial.scores(line) for trial in trials])
    nodes = np.concatenate([trial.split.cells.nodes for trial in trials])
    stretch = kind.of(scores[chosen], nodes[chosen], size, whole)
    if kind is Stretch and not whole:  # a few long gaps tell little of how large errors can be
        steps = np.unique(trials[0].split.cells.steps)
        episodes = 1 + np.count_nonzero(np.diff(steps) > 1) + len(steps) / STEPS_PER_EPISODE
        stretch = replace(stretch, factors=stretch.factors * (1 + 0.5 / episodes))
    return _Correction(line, stretch)


def _table(trial: _Trial, corrections: list[_Correction]) -> pd.DataFrame:
    """Give a trial's predictions, each half as the other half would have corrected it."""
    split = trial.split
    y = split.y
    if split.train.classes:
        y = np.array(split.train.classes, object)[y.astype(int)]
    first, second = (correction.apply(trial.fill).summary() for correction in corrections)
    summary = {key: np.where(trial.halves, second[key], first[key]) for key in first}
    units = unit_columns(split.train, split.cells)
    table = in_order(split.train.name_cells(split.cells).assign(y=y, **summary, **units))
    return table.assign(naive=trial.fill.line, without_links=trial.by_graph_alone)


def check_fill(
    job: Job, panel: Panel, fit: Fit, cells: Cells, predictive: Predictive
) -> tuple[Predictive, pd.DataFrame | None]:
    """Give the `predictive` of the `cells` as the check corrects it, and the check's predictions.

    Gaps and whole nodes are checked apart. In the table, each half of the check is corrected by
    the other half, so that its error and its coverage are not good by construction.
    """
    unseen = ~panel.observed.any(axis=0)
    line = _Line.unused(len(unseen))
    factors = np.ones(len(unseen))
    degrees = np.full(len(unseen), 50.0)
    tables = []
    for whole in np.unique(unseen[cells.nodes]).tolist():
        if not (trials := _trials(job, panel, fit, whole)):
            continue
        found = _correction(job, trials, whole, None)
        by_half = [_correction(job, trials, whole, half) for half in (0, 1)]
        for trial in trials:
            shares = found.line.weights[trial.split.cells.nodes]
            tables.append(_table(trial, by_half).assign(whole=whole, line_weight=shares))
        if not whole:
            line = found.line
        if found.stretch:
            factors = np.where(unseen == whole, found.stretch.factors, factors)
            degrees = np.where(unseen == whole, found.stretch.degrees, degrees)
    if not tables:
        return predictive, None

    if job.model.calibrated:
        stretch = job.stand_ins.get(Stretch, Stretch)(factors, degrees)
        predictive = _Correction(line, stretch).apply(_Fill(panel, cells, predictive))
        if Capability.CHECKS in job.model.includes:  # no wrapper has bent its tail
            predictive = within_reason(predictive, panel, cells)
    return predictive, pd.concat(tables, ignore_index=True)
