"""What a command asks of a model: which panels it trains on, and how far it predicts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from stgk_cli.config.call import Call
from stgk_cli.data.panel import Panel
from stgk_cli.errors import Ambiguity, InputError
from stgk_cli.evaluation.splits import Backtest, Extrapolation, Rounds
from stgk_cli.loading.data import Data
from stgk_cli.planning.task.windows import plan_backtest
from stgk_cli.settings import Record

MOST_OUTPUT_ROWS = 50_000_000
MOST_MEASURED = 100  # windows
NO_HORIZON = Ambiguity("Say how many steps to forecast, such as horizon=4.", {"horizon": 4})


@dataclass(frozen=True, kw_only=True)
class Workload:
    """What a model must do for a command. The sizes are those of the largest training panel."""

    command: str
    config: Record  # the resolved keys of this command
    backtest: Backtest | None = None
    horizon: int  # steps to forecast; 0 if the cells to predict lie among the training ones
    window_span: float  # steps from a window's origin to its last prediction
    data_span: float
    times: int
    observed: int
    missing_cells: int  # at times that have some value
    unseen_nodes: int  # with no training value
    missing_times: int  # between others
    steps: int

    @property
    def uneven(self) -> bool:
        """Whether its windows differ in length."""
        return isinstance(self.backtest, Rounds) or getattr(self.backtest, "expanding", False)

    @property
    def shortest(self) -> int:
        """The fewest training steps of any window."""
        return (
            min(getattr(self.backtest, "train", self.times), self.times)
            if self.horizon
            else self.times
        )

    @property
    def fits(self) -> int:
        backtest = self.backtest
        return max(1, sum(map(backtest.refits, range(backtest.windows)))) if backtest else 1


def plan_workload(call: Call, data: Data, command: str) -> Workload:
    """Plan the windows or the horizon, and measure the panels that the model will train on."""
    panel = data.panel
    if command == "run":
        backtest, config = plan_backtest(call, panel)
        splits = (backtest.split(panel, w, call.config.seed) for w in _to_measure(backtest))
        sizes = _largest(split.train for split in splits if not split.empty)
        ahead = backtest.horizon if isinstance(backtest, Extrapolation | Rounds) else 0
        span, whole = backtest.spans(panel)
        return Workload(
            command=command,
            config={"backtest": config},
            backtest=backtest,
            horizon=ahead,
            window_span=span,
            data_span=whole,
            **sizes,
        )

    config = {}
    horizon = 0
    if command != "impute":
        config["horizon"] = horizon = call.config.horizon or 0
    if command == "forecast" and not horizon:
        raise Ambiguity(str(NO_HORIZON), NO_HORIZON.cure)
    if horizon and panel.static:
        raise InputError("The data has one time, so there is nothing to forecast. Try stgk impute.")
    span = panel.length + horizon
    rows = horizon
    if command == "sample":
        config["sample"] = dict(call["sample"])
        if config["sample"]["source"] == "prior":
            span = (config["sample"]["steps"] or panel.length) + horizon
        rows = span * config["sample"]["draws"]
    if rows * len(panel.nodes) > MOST_OUTPUT_ROWS:
        raise InputError(
            f"That would write {rows * len(panel.nodes):,} rows, and the limit is "
            f"{MOST_OUTPUT_ROWS:,}. Ask for a shorter horizon or fewer draws."
        )
    return Workload(
        command=command,
        config=config,
        horizon=horizon,
        window_span=span,
        data_span=span,
        **_largest([panel]),
    )


def _to_measure(backtest: Backtest) -> Sequence[int]:
    """Choose the windows to measure. Where many grow from one start, the last ones are largest."""
    grows = isinstance(backtest, Extrapolation) and backtest.expanding and not backtest.history
    if not grows or backtest.windows <= MOST_MEASURED:
        return range(backtest.windows)
    return sorted({0, backtest.windows - 1, *range(0, backtest.windows, backtest.windows // 10)})


def _largest(panels: Iterable[Panel]) -> Record:
    """Give the largest of each size among the training panels."""
    sizes: list[list[float]] = []
    for panel in panels:
        observed = panel.observed
        filled = np.flatnonzero(observed.any(axis=1))
        cells = np.count_nonzero(observed)
        missing = len(panel.nodes) * len(filled) - cells
        empty = np.ptp(filled) + 1 - len(filled)
        unseen = np.count_nonzero(~observed.any(axis=0))
        sizes.append([len(filled), cells, missing, unseen, int(empty), len(panel.steps)])
    if not sizes:
        raise InputError(
            "No window has both training and test values. Move the windows with backtest.start."
        )
    names = ("times", "observed", "missing_cells", "unseen_nodes", "missing_times", "steps")
    return dict(zip(names, np.max(sizes, axis=0).tolist(), strict=True))
