"""What planning has decided about a model, and how to build it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from stgk_cli.capabilities import Capability
from stgk_cli.data.graph import Graph
from stgk_cli.models.base import Model
from stgk_cli.models.choices import Choices
from stgk_cli.plugins.code import Code
from stgk_cli.runtime.backend import load_tensorflow
from stgk_cli.settings import Settings

Wrap = Callable[[Model], Model]
# The keys whose wrappers take cells with several origins.
BY_BLOCK = (
    *("model.carry_gaps", "model.fit_steps", "model.intervals", "model.profile"),
    *("model.node_scale", "dataset.transform", "dataset.maximum"),
)


class Reason(NamedTuple):
    """One line of `--explain`."""

    part: str
    chosen: str
    why: str = ""


@dataclass(frozen=True, kw_only=True)
class ModelPlan:
    """A model as planning has decided it: how to build it, what it offers, and why."""

    label: str  # the kernel's name, or the baseline's
    make: Callable[[], Model]  # the model inside all wrappers
    sections: Settings  # of the config, as planning completed them
    derived: frozenset[str] = frozenset()  # the keys among those that came from defaults
    tensorflow: bool = False
    on_gpu: bool = True  # if there is one, and it uses TensorFlow
    bytes: float = 0.0  # of memory, roughly
    solver: str | None = None
    offers: frozenset[Capability] = frozenset()  # to wrappers and commands
    includes: frozenset[Capability] = frozenset()  # what it does itself, with no wrapper
    missing_capability: str = ""  # what a wrapper that it cannot take would need, in words
    reasons: tuple[Reason, ...] = ()
    approximations: tuple[str, ...] = ()
    is_field: bool = False  # it can predict between the nodes
    is_modal: bool = False  # a full grid lets it work mode by mode
    is_layered: bool = False  # its report can say what each layer holds
    interval_cure: str = ""  # the keys to try if its intervals are badly off at some nodes
    saved_choices: Choices = field(default_factory=Choices)  # that came with saved parameters
    users_code: tuple[Code, ...] = ()
    profile_periods: tuple[int, ...] = ()
    fills: bool = False  # it is asked for cells among its training steps
    graph: Graph | None = None
    warm_starts: bool = False  # a fit is much quicker from a similar one
    of_signals: Callable[[], Mapping[str, "ModelPlan"]] = dict  # each signal's own model
    # From the inside out, by the key that asks for each; None where it does not.
    wrappers: tuple[tuple[str, Wrap | None], ...] = ()

    @property
    def calibrated(self) -> bool:
        return self.sections["model"].get("intervals") == "calibrated"

    @property
    def takes_blocks(self) -> bool:
        """Whether it can forecast from many origins in one call."""
        return all(key in BY_BLOCK for key, wrapper in self.wrappers if wrapper)

    def build(self, instead: Mapping[str, Wrap] | None = None) -> Model:
        """Build the model in its wrappers. `instead` replaces some wrappers, by their keys."""
        if self.tensorflow:
            load_tensorflow()
        model = self.make()
        for key, usual in self.wrappers:
            if wrapper := (instead or {}).get(key, usual):
                model = wrapper(model)
        return model

    def recording(self, group: str, values: Settings) -> "ModelPlan":
        """Give a copy whose config also has these values in a section."""
        return replace(self, sections={**self.sections, group: self.sections[group] | values})

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Report an error from a user's code as theirs."""
        with ExitStack() as stack:
            for code in self.users_code:
                stack.enter_context(code.blamed())
            yield
