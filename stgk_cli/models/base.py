"""What every model offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from stgk_cli.datasets.panel import Cells, Panel
from stgk_cli.models.predictive import Predictive


@dataclass
class Fit:
    """Parameters are numbers or lists, in the units of the transformed data."""

    parameters: dict[str, Any] = field(default_factory=dict)
    log_marginal_likelihood: float | None = None
    iterations: int | None = None
    flags: list[str] = field(default_factory=list)  # what a user should know before trusting it

    @property
    def scalars(self) -> dict[str, float]:
        return {name: x for name, x in self.parameters.items() if isinstance(x, float | int)}


class Model(ABC):
    """A model is never handed a test value."""

    @abstractmethod
    def fit(self, panel: Panel, start: Mapping[str, Any] | None = None) -> Fit:
        """`start` holds an earlier fit's parameters, which a model may set out from."""

    @abstractmethod
    def predict(self, cells: Cells) -> Predictive: ...
