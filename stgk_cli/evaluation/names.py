"""The names of a study's tasks, rows and settings. Values that differ never read alike."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any, NamedTuple

from stgk_cli.settings import Settings

MOST_DETAIL = 40  # digits of a number, or folders of a path


def _text(value: Any, detail: int) -> str:
    """Write a value briefly, or with more digits, folders or letters as `detail` grows."""
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.{4 + detail}g}"
    if isinstance(value, str) and PurePath(value).is_absolute():
        return "/".join(PurePath(value).parts[1:][-1 - detail :])
    if isinstance(value, list):
        value = f"[{','.join(_text(item, detail) for item in value)}]"
    return str(value) if detail else re.sub("[' ]", "", str(value))[:40]


class Spelling:
    """How much of each key's values must be written to tell a study's runs apart."""

    def __init__(self, configs: Iterable[Settings]) -> None:
        self.values: dict[str, dict[str, Any]] = defaultdict(dict)
        for config in configs:
            for key, value in config.items():
                self.values[key][repr(value)] = value

    def value(self, key: str, value: Any) -> str:
        others = self.values[key].values()
        for detail in range(MOST_DETAIL):
            if len({_text(other, detail) for other in others}) == len(others):
                return _text(value, detail)
        return repr(value)

    def parts(self, values: Settings) -> list[str]:
        """Write keys as in `kappa=4`. A last word that is ambiguous keeps its group."""
        uses = Counter(key.split(".")[-1] for key in values)
        parts = []
        for key, value in values.items():
            word = key.split(".")[-1]
            text = self.value(key, value)
            parts.append(text if key == "backtest" else f"{key if uses[word] > 1 else word}={text}")
        return parts


class Part(NamedTuple):
    """One key in a name."""

    key: str
    text: str
    number: float | None  # its value, if that is one


@dataclass(frozen=True)
class Name:
    """A task's or a row's name: a word, and the keys that tell it from others."""

    word: str
    parts: tuple[Part, ...] = ()
    number: int | None = None  # among names that no key tells apart
    is_naive: bool = False

    @classmethod
    def of_naive(cls) -> "Name":
        return cls("naive", is_naive=True)

    def with_keys(self, values: Settings, spelling: Spelling) -> "Name":
        parts = [
            Part(key, text, value if type(value) in (int, float) else None)
            for (key, value), text in zip(values.items(), spelling.parts(values), strict=True)
        ]
        return replace(self, parts=(*self.parts, *parts))

    def without(self, key: str) -> "Name":
        return replace(self, parts=tuple(part for part in self.parts if part.key != key))

    def __str__(self) -> str:
        text = " ".join([self.word, *(part.text for part in self.parts)])
        return text if self.number is None else f"{text} ({self.number})"
