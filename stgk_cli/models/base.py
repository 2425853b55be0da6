"""What every model offers, and what a fit returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from stgk_cli.data.panel import Cells, Panel
from stgk_cli.models.choices import Choices
from stgk_cli.models.notices import AtBound, Doubt
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.settings import Record, Settings
from stgk_cli.solvers.joint import Joint

REPLAYED = 120  # the steps before a fit's last one, from which a model can still forecast


@dataclass
class Fit:
    """Parameters are numbers or lists, in the units of the transformed data."""

    parameters: Record = field(default_factory=dict)
    log_marginal_likelihood: float | None = None
    iterations: int | None = None
    flags: list[str] = field(default_factory=list)  # what went badly in the fit
    warnings: list[Doubt] = field(default_factory=list)
    at_bounds: list[AtBound] = field(default_factory=list)
    intervals: Record = field(default_factory=dict)  # of each parameter that is determined
    readings: dict[str, float] = field(default_factory=dict)  # what they imply, such as a half-life
    choices: Choices = field(default_factory=Choices)
    coefficients: dict[str, list[float]] = field(default_factory=dict)  # with their 95% intervals
    weights: dict[str, list] = field(default_factory=dict)  # the columns of weights.csv
    links: dict[str, list] = field(default_factory=dict)  # of links.csv
    edges: dict[str, list] = field(default_factory=dict)  # and of edges.csv

    @property
    def scalars(self) -> dict[str, float]:
        return {name: x for name, x in self.parameters.items() if isinstance(x, float | int)}

    def as_record(self) -> Record:
        """Give the fit as it is stored."""
        return vars(self) | {
            "warnings": [str(doubt) for doubt in self.warnings],
            "at_bounds": [str(bound) for bound in self.at_bounds],
            "choices": self.choices.as_record(),
        }

    @classmethod
    def from_record(cls, record: Settings) -> "Fit":
        """Undo `as_record`."""
        typed = {
            "warnings": [Doubt.read(sentence) for sentence in record.get("warnings", [])],
            "at_bounds": [AtBound.read(sentence) for sentence in record.get("at_bounds", [])],
            "choices": Choices.from_record(record.get("choices", {})),
        }
        return cls(**{**record, **typed})


@dataclass(frozen=True, eq=False)
class Past:
    """What a model would have forecast for its latest training `steps` [T], from 1 to H steps
    earlier: [H, T, N], and NaN where there is none. For H = 0, [1, T, N] from leaving a cell
    out."""

    steps: np.ndarray
    forecasts: np.ndarray
    scores: np.ndarray  # their errors, over the predicted standard deviations

    def among(self, steps: np.ndarray | None) -> "Past":
        """Give only the part that spans those steps."""
        if steps is None:
            return self
        rows = slice(*np.searchsorted(self.steps, [steps[0] - 1e-9, steps[-1] + 1e-9]))
        return Past(self.steps[rows], self.forecasts[:, rows], self.scores[:, rows])

    def on(self, steps: np.ndarray) -> np.ndarray:
        """Give the forecasts of those steps."""
        rows = np.minimum(np.searchsorted(self.steps, steps - 1e-9), len(self.steps) - 1)
        return np.where(
            np.isclose(self.steps[rows], steps, 0)[:, None], self.forecasts[:, rows], np.nan
        )


class Model(ABC):
    """A model is never handed a test value."""

    @abstractmethod
    def fit(self, panel: Panel, earlier: Fit | None = None) -> Fit:
        """Fit the model to a training panel.

        `earlier` is the fit of the window before, which a model may start from.
        """

    @abstractmethod
    def predict(self, cells: Cells) -> Predictive: ...

    def covers(self, cells: Cells) -> np.ndarray:
        """Mark the cells that the model has a prediction for.

        Only other people's forecasts lack some.
        """
        return np.ones(len(cells), dtype=bool)

    def condition(self, panel: Panel, fit: Fit) -> Fit:
        """Keep the parameters of `fit`, and take new data. A model that cannot is fitted anew."""
        return self.fit(panel, fit)

    def advance(self, panel: Panel, fit: Fit) -> Fit:
        """Take the training data with further steps. All that was learned stays frozen: the
        parameters, and also the levels, the scales and the transform."""
        return self.condition(panel, fit)

    def review(self, fit: Fit) -> Fit:
        """Give `fit`, with what only the last prediction has shown."""
        return fit

    def interpret(self, fit: Fit) -> Fit:
        """Give `fit`, with how sure its parameters are, and what they mean."""
        return fit

    def latest(self, panel: Panel) -> Panel:
        """Give the training `panel` as corrected for revisions."""
        return panel

    # Planning asks for the rest only of a model that has the capability.

    def past(self, horizon: int, steps: np.ndarray | None = None) -> Past:
        """Give its forecasts of its own training steps, or only of those `steps`, from up to
        `horizon` steps earlier."""
        raise NotImplementedError

    def joint(self, steps: np.ndarray) -> Joint:
        """Give the joint distribution that ties together the cells of those future `steps`."""
        raise NotImplementedError

    def explain(self, values: np.ndarray, cells: Cells | None = None) -> np.ndarray:
        """Give the noise-free prediction [C] that it would make from other training `values`
        [T, N], at `cells` or else at the training cells."""
        raise NotImplementedError

    def noise_variances(self) -> np.ndarray:
        """Give each node's variance of observation noise, [N]."""
        raise NotImplementedError

    def assume(self, panel: Panel, fit: Fit | None = None) -> Fit:
        """Take the parameters of `fit`, or else the initial values, and solve nothing."""
        raise NotImplementedError

    def draw(
        self, steps: np.ndarray, source: str, method: str, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw [count, len(steps), N] without noise. The `posterior` is in the data's units, and
        its `steps` must begin with the training steps. The `prior` is in the model's units."""
        raise NotImplementedError
