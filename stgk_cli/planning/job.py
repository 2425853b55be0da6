"""A job: the config after it has met the data. It is made once, frozen, and passed down."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stgk_cli.config.schema import flatten
from stgk_cli.data.panel import Panel
from stgk_cli.evaluation.origins import Origin
from stgk_cli.evaluation.splits import Backtest
from stgk_cli.hubs.submission import Hub
from stgk_cli.loading.data import Data
from stgk_cli.models.base import Fit
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.models.predictives.tabulated import quickly_scored
from stgk_cli.planning.model.plan import ModelPlan, Reason
from stgk_cli.settings import Record

MANY_CELLS = 500_000  # in a test


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """What `stgk sample` is to draw."""

    source: str
    method: str
    draws: int
    steps: int | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    """All that a command needs in order to run, checked and complete."""

    command: str  # run, forecast, impute or sample
    data: Data
    model: ModelPlan
    record: str  # all of it as JSON, for the store alone
    windows: Backtest | None = None
    horizon: int = 0
    sampling: Sampling | None = None
    stand_ins: Mapping[type, type] = field(default_factory=dict)  # see compat.py
    levels: tuple[float, ...] = ()  # of the quantiles to write
    hub: Hub | None = None
    paths: int = 0
    thresholds: np.ndarray | None = None  # for each node, and then each sum
    frozen: tuple[Panel, Fit] | None = None  # a fit to use in place of a new one, and its data
    cautions: tuple[str, ...] = ()  # about the data, which its readers should hear too
    title: str | None = None
    seed: int = 0
    device: str = "auto"
    objective: str = "mae"
    report: bool = True
    plot_format: str = "png"
    predictions_format: str = "csv"
    surfaces: Mapping[str, float] = field(default_factory=dict)  # the titles and steps to draw
    surfaces_chosen: bool = False
    origin: Origin = field(default_factory=Origin)
    code_files: Mapping[Path, Path] = field(default_factory=dict)  # by their place under code/

    @property
    def backtest(self) -> Backtest:
        assert self.windows, "only `run` has a backtest"
        return self.windows

    def to_score(self, predictive: Predictive) -> Predictive:
        """Give a window's distribution as it is to be scored. A long test takes a quicker CRPS."""
        cells = self.backtest.windows * self.horizon * len(self.data.panel.nodes)
        return quickly_scored(predictive) if cells > MANY_CELLS else predictive

    @property
    def config(self) -> Record:
        """A copy of what config.yaml holds."""
        return json.loads(self.record)

    @property
    def settings(self) -> Record:
        """The same, by the keys of the command line."""
        return flatten(self.config)

    @property
    def explanation(self) -> list[Reason]:
        """What was chosen, and why."""
        panel = self.data.panel
        config = self.config
        edges = self.data.graph.edge_count
        size = f"{len(panel.nodes):,} nodes, {edges:,} edges, {len(panel.steps):,} steps"
        found = [Reason("data", self.data.name, size), Reason("model", config["model"]["name"])]
        if "likelihood" in config:
            found.append(Reason("likelihood", config["likelihood"]["name"]))
        found += self.model.reasons
        if self.windows:
            found.append(
                Reason("backtest", config["backtest"]["name"], f"{self.windows.windows} windows")
            )
        return found + [Reason("approximate", "", x) for x in self.model.approximations]
