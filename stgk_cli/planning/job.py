"""The resolved config: made once, frozen, and passed down."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from stgk_cli.config.schema import RULES, flatten
from stgk_cli.evaluation.splits import Backtest
from stgk_cli.hubs.submission import Hub
from stgk_cli.loading.data import Data
from stgk_cli.models.base import Model
from stgk_cli.plugins.code import Code
from stgk_cli.runtime.backend import load_tensorflow


@dataclass(frozen=True)
class Sampling:
    source: str
    method: str
    draws: int
    steps: int | None


class Reason(NamedTuple):
    part: str
    chosen: str
    why: str


@dataclass(frozen=True)
class ModelPlan:
    label: str  # the kernel's name, or the baseline's
    make: Callable[[], Model]
    sections: Mapping[str, Any]  # of the config, as it resolved them
    tensorflow: bool = False
    solver: str | None = None
    offers: frozenset[str] = frozenset()  # to wrappers and commands
    includes: frozenset[str] = frozenset()  # what it does itself, with no wrapper
    lack: str = ""  # what a wrapper that it cannot take would need
    reasons: tuple[Reason, ...] = ()
    approximations: tuple[str, ...] = ()
    is_field: bool = False  # it can predict between the nodes
    interval_cure: str = ""  # the keys to try if its intervals are badly off at some nodes
    is_layered: bool = False  # its report can say what each layer holds
    saved_choices: Mapping[str, Any] = field(default_factory=dict)  # with saved parameters
    users_code: tuple[Code, ...] = ()
    warm_starts: bool = False  # a fit is much quicker from a similar one
    on_gpu: bool = True  # if there is one, and it uses TensorFlow
    of_signals: Callable[[], Mapping[str, "ModelPlan"]] = dict  # each one's own model
    # From the inside out, by the key that asks for each; None where it does not.
    wrappers: tuple[tuple[str, Callable[[Any], Model] | None], ...] = ()

    def build(self) -> Any:
        if self.tensorflow:
            load_tensorflow()
        model = self.make()
        for _, wrapper in self.wrappers:
            model = wrapper(model) if wrapper else model
        return model

    def with_other(self, key: str, wrapper: Callable[[Any], Model]) -> Model:
        """The same model, but for one wrapper."""
        return replace(
            self, wrappers=tuple((k, wrapper if k == key else x) for k, x in self.wrappers)
        ).build()

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Report an error from a user's code as theirs."""
        with ExitStack() as stack:
            for code in self.users_code:
                stack.enter_context(code.blamed())
            yield


@dataclass(frozen=True, eq=False)
class Job:
    command: str  # run, forecast, impute or sample
    data: Data
    model: ModelPlan
    record: str  # all of it as JSON, for the store alone
    windows: Backtest | None = None
    horizon: int = 0
    sampling: Sampling | None = None
    rules: int = RULES
    levels: tuple[float, ...] = ()  # of the quantiles to write
    hub: Hub | None = None
    paths: int = 0
    thresholds: np.ndarray | None = None  # for each node, and then each sum
    seed: int = 0
    device: str = "auto"
    report: bool = True
    surfaces: Mapping[str, float] = field(default_factory=dict)  # the titles and steps to draw
    surfaces_chosen: bool = False

    @property
    def backtest(self) -> Backtest:
        assert self.windows, "only `run` has a backtest"
        return self.windows

    @property
    def config(self) -> dict[str, Any]:
        """A copy of what config.yaml holds."""
        return json.loads(self.record)

    @property
    def settings(self) -> dict[str, Any]:
        """The same, by the keys of the command line."""
        return flatten(self.config)

    @property
    def explanation(self) -> list[Reason]:
        """What was chosen, and why."""
        panel, config, edges = self.data.panel, self.config, self.data.graph.edge_count
        size = f"{len(panel.nodes):,} nodes, {edges:,} edges, {len(panel.steps):,} steps"
        found = [Reason("data", self.data.name, size), Reason("model", config["model"]["name"], "")]
        if "likelihood" in config:
            found.append(Reason("likelihood", config["likelihood"]["name"], ""))
        found += self.model.reasons
        if self.windows:
            found.append(
                Reason("backtest", config["backtest"]["name"], f"{self.windows.windows} windows")
            )
        return found + [Reason("approximate", "", x) for x in self.model.approximations]
