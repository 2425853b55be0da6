"""Bringing a model to each window: by a fit, by new data under frozen parameters, or by one
pass."""

from dataclasses import replace
from functools import cached_property
from itertools import takewhile

import numpy as np

from stgk_cli.capabilities import Capability
from stgk_cli.data.panel import Panel
from stgk_cli.evaluation.splits import Extrapolation, Split
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.covariates import once_known
from stgk_cli.planning.job import Job


def _from_its_origin(split: Split) -> Split:
    return replace(split, cells=replace(split.cells, origin=split.train.steps[-1]))


class Training:
    """A job's model, and how far it has come.

    Between two fits of a growing window, all that was learned stays frozen. The model then takes
    the steps of all those windows at once, and is asked for forecasts from each origin.
    """

    def __init__(self, job: Job) -> None:
        self.job = job
        self.backtest = job.backtest
        self.earlier: Fit | None = None  # of the last window that succeeded
        self.fitted: tuple[int, Fit] | None = None  # the last window with a fit of its own
        self.holds: int | None = None  # the window whose fit the model has in memory
        self.passed = -np.inf  # the last step of its pass

    @cached_property
    def model(self) -> Model:
        return self.job.model.build()

    def done(self, window: int, fit: Fit) -> None:
        """Note a window's fit, which may come from a checkpoint."""
        if self.earlier is None or self.backtest.refits(window):
            self.fitted = window, fit
        self.earlier = fit

    def _train_of(self, window: int) -> Panel:
        return self.backtest.split(self.job.data.panel, window, self.job.seed).train

    def in_pass(self, window: int, split: Split) -> bool:
        """Tell whether the pass that the model has made serves a window as it is."""
        if self.fitted is None or self.holds != self.fitted[0] or self.backtest.refits(window):
            return False
        return not split.empty and split.cells.steps.max() <= self.passed

    def prepare(self, window: int, split: Split) -> tuple[Fit, Split]:
        """Make the model ready for a window. Give its fit, and the split with the cells to ask
        for."""
        if self.fitted is None or self.backtest.refits(window):
            self.holds = None
            self.passed = -np.inf
            fit = self.model.fit(split.train, self.earlier)
            if not any(map(self.backtest.refits, range(window + 1, self.backtest.windows))):
                fit = self.model.interpret(fit)  # the last fit is the one that is reported
            self.holds = window
            alone = window + 1 == self.backtest.windows or self.backtest.refits(window + 1)
            if alone or split.train.covariates or not self._stays_frozen(split.train, split.train):
                return fit, split
            if (panel := self._longest_pass(window, split)) is not split.train:
                self.model.advance(panel, fit)  # the pass for the later windows serves this one too
                self.passed = panel.steps[-1]
            return fit, _from_its_origin(split)
        first, fit = self.fitted
        if self.holds != first:  # the run was resumed, or a later fit failed
            self.model.condition(self._train_of(first), fit)
            self.holds = first
            self.passed = -np.inf
        fit = replace(fit, iterations=fit.iterations and 0, warnings=[], weights={}, edges={})
        if split.cells.steps.max() > self.passed:
            if not self._stays_frozen(self._train_of(first), split.train):
                return self.model.condition(split.train, self.earlier or fit), split
            panel = self._longest_pass(window, split)
            fit = self.model.advance(panel, fit)
            self.passed = panel.steps[-1]
        return fit, _from_its_origin(split)

    def _stays_frozen(self, fitted: Panel, now: Panel) -> bool:
        """Tell whether the fit's levels, scales and transform can serve for the data as it is
        now."""
        backtest = self.backtest
        growing = (
            isinstance(backtest, Extrapolation) and backtest.expanding and not backtest.history
        )
        return (
            growing
            and Capability.ONE_PASS in self.job.model.offers
            and np.array_equal(fitted.unsigned, now.unsigned)
            and np.array_equal(*(x.observed.any(axis=0) for x in (fitted, now)))
        )

    def _longest_pass(self, window: int, split: Split) -> Panel:
        """Give the steps that one pass can cover, or this window's own if it can cover none.

        A pass ends before the next fit, and before any value that would change how earlier ones
        are read: a gap, or the first that is negative, not whole, or at a new node.
        """
        job = self.job
        known = split.train
        if job.data.totals or known.signals or (job.hub and job.hub.changes):
            return known  # their paths and signals are made for the last step alone
        later = takewhile(
            lambda k: not self.backtest.refits(k), range(window + 1, self.backtest.windows)
        )
        stop = self._train_of(max(later, default=window)).steps[-1] + job.horizon + 1
        panel = job.data.panel.between(known.steps[0], stop)
        odd = (panel.values < 0) & known.unsigned | (panel.values % 1 > 0) & known.whole
        odd |= ~(panel.observed | (Capability.PASSES_GAPS in job.model.offers))
        odd |= panel.observed & ~known.observed.any(axis=0)
        if panel.covariates:
            odd |= ~once_known(panel).observed & panel.observed
        last = panel.steps[odd.any(axis=1)].min(initial=stop) - 1
        return panel.up_to(last) if last >= split.cells.steps.max() else known
