"""What a kernel's file declares, and all that a fit needs to know of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from stgk_cli.errors import InputError
from stgk_cli.models.gp.parameters import Parameter
from stgk_cli.settings import Record, Settings

STRUCTURE = ("modal", "states", "stationary")


@dataclass(frozen=True)
class KernelSpec:
    """A kernel's declaration: its `parameters`, and the `traits` in its file.

    Planning knows a kernel by this alone. `STRUCTURE` lists the traits that are checked against
    the class, and which a file may leave for that check to find.
    """

    parameters: dict[str, Parameter]
    options: Record = field(default_factory=dict)  # the class's other arguments
    needs: frozenset[str] = frozenset()  # see `check_needs` in planning/model/kernel.py

    # Its structure, which decides the solvers that apply.
    modal: bool = True  # it splits into the graph's modes
    states: int | None = None  # per node, if there is a state-space form
    shared_states: int = 0  # of those, the ones that `system` keeps once for all nodes
    stationary: bool = True  # but for an origin that the config gives it
    origins: tuple[str, ...] = ()  # where its time may start; the first is the default
    sparse: bool = False  # its precision matrix is, where ν is whole
    formulas: str = ""  # the class that gives its autocovariance in NumPy, if there is one
    coupled: str = ""  # the class for a directed graph or a σ per node, if there is one
    prefers_exact: bool = True  # with neither modes nor states, `auto` takes `dense` though slow

    # What it models.
    own_mean: bool = False  # its equation gives a mean
    common_mode: bool = False  # it has its own Laplacian, and models the nodes' levels itself
    unit_variance: bool = False  # its mean variance is σ², whatever the other parameters
    noiseless: bool = False  # it has no observation noise, unless the call gives one
    is_field: bool = False  # it is defined between the nodes too
    learns_links: bool = False  # by default, where it fills gaps

    # Its parts, some of which a call or the data may leave out.
    layers: tuple[str, ...] = ()  # the choices of `kernel.layers`
    season_layer: str = ""  # the one among those that needs a season
    seasonal: tuple[str, ...] = ()  # parameters that it has only where there is a season
    further_seasons: str = ""  # the function that adds parameters for more than one period
    pruned: bool = False  # parts were left out, so `states` is only an upper limit

    # How it is fitted.
    prior: float | None = None  # the sd of a normal prior on each log parameter, about its start
    soft_floors: Mapping[str, float] = field(default_factory=dict)  # passed only for a large gain
    confounded: tuple[str, ...] = ()  # two parameters that a short series hardly tells apart
    noise_shares: tuple[float, ...] = (0.2, 0.01)  # of the data's variance, to start from
    timescales: tuple[float, ...] = (1.0, 4.0, 0.25, 16.0)  # multiples of the data's, to try
    distances: tuple[float, ...] = (1.0,)  # and of its distance
    objection: Callable[[Any, Settings], str | None] | None = None  # to a kernel's fitted values
    defaults: Settings = field(default_factory=dict)  # for keys of other groups

    def with_role(self, role: str) -> list[str]:
        """Name the parameters that have a role."""
        return [name for name, kind in self.parameters.items() if kind.role == role]

    def holder(self, role: str) -> str:
        """Name the first parameter that has a role, which the file must declare."""
        if not self.with_role(role):
            raise InputError(f"With these traits, a parameter of the kernel needs `role: {role}`.")
        return self.with_role(role)[0]

    @property
    def amplitudes(self) -> list[str]:
        """The parameters that start so as to match the data's variance."""
        return [name for name, kind in self.parameters.items() if kind.amplitude]

    @property
    def absent(self) -> dict[str, float]:
        """The values that earlier releases implied for parameters that they lacked."""
        return {name: x.absent for name, x in self.parameters.items() if x.absent is not None}


@dataclass(frozen=True, kw_only=True)
class KernelPlan:
    """A kernel's declaration after it has met a config, the data and the graph."""

    spec: KernelSpec
    given: Record  # the parameters' values that the config or the data sets
    learn: tuple[str, ...]
    origin: str | None
    config: Record  # resolved, with only the keys that this kernel has
    build: Callable[[], Any]  # imports TensorFlow
    build_formulas: Callable[[], Any] | None = None
    derived: frozenset[str] = frozenset()  # the config's keys that the data changed

    @property
    def periods(self) -> list[float]:
        """The lengths of its seasons, in steps."""
        return [
            float(self.given[name]) for name in self.spec.with_role("period") if name in self.given
        ]

    @property
    def steady(self) -> bool:
        """Whether its covariance depends on the lag alone."""
        return self.spec.stationary and self.origin in (None, "stationary")
