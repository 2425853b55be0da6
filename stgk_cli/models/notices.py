"""What a fit has to tell its user. Stored formats hold each notice as its sentence."""

from dataclasses import dataclass

NOT_CONVERGED = "not converged"


@dataclass(frozen=True)
class AtBound:
    """The notice that a parameter ended at a bound."""

    parameter: str
    side: str  # lower or upper

    def __str__(self) -> str:
        return f"{self.parameter} at its {self.side} bound"

    @classmethod
    def read(cls, sentence: str) -> "AtBound":
        """Undo `str`."""
        parameter, _, rest = sentence.partition(" at its ")
        return cls(parameter, rest.removesuffix(" bound"))


@dataclass(frozen=True)
class Doubt:
    """The notice that some nodes' predictions deserve less trust."""

    nodes: str  # their names, abridged
    reason: str  # which starts with "the"; doubts with one reason are of one kind

    def __str__(self) -> str:
        return f"at {self.nodes} {self.reason}"

    @classmethod
    def read(cls, sentence: str) -> "Doubt":
        """Undo `str`. The sentence always survives, but a name is cut at a "the" within it."""
        nodes, _, rest = sentence.removeprefix("at ").partition(" the ")
        return cls(nodes, f"the {rest}")
