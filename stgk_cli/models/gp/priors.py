"""`kernel.priors`: densities of the parameters themselves, as in GPflow."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import yaml

from stgk_cli.errors import InputError, require_choice

FAMILIES = {"gamma": "[shape, rate]", "lognormal": "[mean, sd] of the log", "normal": "[mean, sd]"}


@dataclass(frozen=True)
class Prior:
    """One parameter's prior: one of the `FAMILIES`, with its two numbers."""

    family: str
    first: float
    second: float

    def as_record(self) -> dict[str, list[float]]:
        """Give it as the config writes it."""
        return {self.family: [self.first, self.second]}

    def at(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """Give the log density, but for a constant, and its slope."""
        a = self.first
        b = self.second
        if self.family == "gamma":
            return np.sum((a - 1) * np.log(x) - b * x), (a - 1) / x - b
        if self.family == "normal":
            return -np.sum((x - a) ** 2) / (2 * b**2), (a - x) / b**2
        z = (np.log(x) - a) / b
        return -np.sum(z**2 / 2 + np.log(x)), -(z / b + 1) / x


def read_priors(given: object, learned: Sequence[str]) -> dict[str, Prior]:
    """Check priors such as `{c: {gamma: [1, 1]}}` for some of the `learned` parameters."""
    with suppress(yaml.YAMLError):
        given = (
            yaml.safe_load(re.sub(r":(?=[\[{])", ": ", given)) if isinstance(given, str) else given
        )
    form = 'kernel.priors takes the form "{c: {gamma: [1, 1]}, kappa: {lognormal: [0, 1]}}".'
    if not isinstance(given, Mapping):
        raise InputError(form)
    priors = {}
    for name, entry in given.items():
        if name not in learned:
            raise InputError(
                f"kernel.priors names {name}, which is not learned here. Add it to "
                f"kernel.learn, or choose among {', '.join(learned)}."
            )
        try:
            ((family, (first, second)),) = entry.items()
            priors[name] = Prior(family, float(first), float(second))
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(form) from error
        require_choice("kernel.priors", family, FAMILIES)
        lowest = 0.0 if family == "gamma" else -math.inf
        if not (lowest < float(first) < math.inf and 0 < float(second) < math.inf):
            raise InputError(
                f"In kernel.priors, {family} takes {FAMILIES[family]}, and [{first}, {second}] "
                "is impossible."
            )
    return priors
