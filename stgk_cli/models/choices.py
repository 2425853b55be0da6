"""What a fit decides besides its parameters, and how that is stored."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from stgk_cli.settings import Record, Settings

SIGNAL = "signal"  # the prefix of a signal's key; any other prefix names a member of a blend
PLAIN_KEYS = ("transform", "age", "units", "log1p", "offsets", "version")


class SignalFit(NamedTuple):
    """What is kept of the fit of a signal's own model."""

    parameters: Record
    log_marginal_likelihood: float | None
    choices: "Choices"


@dataclass(frozen=True)
class Choices:
    """The choices of a model and its wrappers. One that was not made is None, or empty."""

    transform: str | None = None  # by `auto`: one for each variable, with commas between
    age: int | None = None  # the number of fits since the transform was chosen
    units: list[float] | None = None  # in which each variable is transformed, unless all are 1
    log1p: Record | None = None  # the parameters of a pool's second member
    offsets: Record | None = None  # of a model of counts
    version: str | None = None  # the date of the latest revision that a window saw
    signals: dict[str, SignalFit] = field(default_factory=dict)
    members: dict[str, "Choices"] = field(default_factory=dict)  # of a blend

    def __bool__(self) -> bool:
        return self != Choices()

    def for_other_data(self) -> "Choices":
        """Leave out what belongs to one window's data, and is not part of the fitted model."""
        return replace(self, offsets=None, version=None)

    def as_record(self) -> Record:
        """Give the flat mapping that every stored format holds."""
        record = {key: getattr(self, key) for key in PLAIN_KEYS if getattr(self, key) is not None}
        for name, signal in self.signals.items():
            record[f"{SIGNAL}:{name}"] = signal._asdict() | {"choices": signal.choices.as_record()}
        for name, member in self.members.items():
            record |= {f"{name}:{key}": value for key, value in member.as_record().items()}
        return record

    @classmethod
    def from_record(cls, record: Settings) -> "Choices":
        """Undo `as_record`."""
        signals = {}
        members: dict[str, Record] = defaultdict(dict)
        for key, value in record.items():
            prefix, _, name = key.partition(":")
            if prefix == SIGNAL:
                choices = cls.from_record(value["choices"])
                signals[name] = SignalFit(
                    value["parameters"], value["log_marginal_likelihood"], choices
                )
            elif name:
                members[prefix][name] = value
        return cls(
            **{key: record[key] for key in PLAIN_KEYS if key in record},
            signals=signals,
            members={name: cls.from_record(member) for name, member in members.items()},
        )
