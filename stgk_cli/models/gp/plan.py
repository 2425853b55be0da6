"""What a kernel's file declares, and all that a fit needs to know of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from stgk_cli.models.gp.parameters import Parameter
from stgk_cli.settings import Record, Settings


@dataclass(frozen=True)
class KernelSpec:
    parameters: dict[str, Parameter]
    options: Record = field(default_factory=dict)  # the class's other arguments
    states: int | None = None  # per node, if there is a state-space form
    shared_states: int = 0  # of those, the ones that `system` keeps once for all nodes
    seasonal: tuple[str, ...] = ()  # parameters that it has only where there is a season
    modal: bool = True
    origins: tuple[str, ...] = ()  # where its time may start; the first is the default
    own_mean: bool = False
    unit_variance: bool = False  # its mean variance is σ², whatever the other parameters
    sparse: bool = False  # its precision matrix is, where ν is whole
    formulas: str = ""  # the class that gives its autocovariance in NumPy, if there is one
    coupled: str = ""  # the class for a directed graph or a σ per node, if there is one
    objection: Callable[[Settings], str | None] | None = None  # to fitted values
    needs: frozenset[str] = frozenset({"time"})  # see `check_needs` in planning/model/kernel.py
    stationary: bool = True  # but for an origin that the config gives it
    common_mode: bool = False  # it has its own Laplacian, and models the nodes' levels itself
    prior: float | None = None  # the sd of a normal prior on each log parameter, about its start
    soft_floors: Mapping[str, float] = field(default_factory=dict)  # passed only for a large gain
    noise_shares: tuple[float, ...] = (0.2, 0.01)  # of the data's variance, to start from
    defaults: Settings = field(default_factory=dict)  # for keys of other groups
    timescales: tuple[float, ...] = (1.0, 4.0, 0.25, 16.0)  # multiples of the data's, to try
    distances: tuple[float, ...] = (1.0,)  # and of its distance

    @property
    def absent(self) -> dict[str, float]:
        return {name: x.absent for name, x in self.parameters.items() if x.absent is not None}


@dataclass(frozen=True, kw_only=True)
class KernelPlan:
    spec: KernelSpec
    given: Record
    learn: tuple[str, ...]
    origin: str | None
    config: Record  # resolved, with only the keys that this kernel has
    build: Callable[[], Any]  # imports TensorFlow
    build_formulas: Callable[[], Any] | None = None
    derived: frozenset[str] = frozenset()  # the config's keys that the data changed
