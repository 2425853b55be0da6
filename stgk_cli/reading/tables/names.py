"""Names that differ only by case, outer spaces or Unicode form are the same name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from stgk_cli.errors import abridge, notices
from stgk_cli.reading.tables.writing import restore


def tidy(name: str) -> str:
    return unicodedata.normalize("NFC", restore(name.strip()))


def fold(name: str) -> str:
    if name.isascii() and name.isalnum():  # most are, and a file may have a million
        return name.lower()
    return unicodedata.normalize("NFKC", tidy(name)).casefold()


def bare(name: str) -> str:
    """Write a name as a spreadsheet or pandas leaves a code that it took for a number."""
    code = re.fullmatch(r"0*([0-9]+?)(?:\.0)?", name)
    return code[1] if code else fold(name)


def plain(heading: str) -> str:
    """Give a heading's letters and digits."""
    return re.sub(r"[\W_]", "", fold(heading))


def unify(names: Sequence[str], source: str, counts: np.ndarray | None = None) -> list[str]:
    """Give each name in the commonest spelling of its kind."""
    spellings: dict[str, dict[str, int]] = {}
    for name, count in zip(
        names, np.ones(len(names), int) if counts is None else counts, strict=True
    ):
        kind = spellings.setdefault(fold(name), {})
        kind[tidy(name)] = kind.get(tidy(name), 0) + count
    usual = {key: max(sorted(kind), key=kind.__getitem__) for key, kind in spellings.items()}
    unified = [usual[fold(name)] for name in names]
    _report(names, unified, source)
    return unified


def respell(names: Sequence[str], known: Sequence[str], source: str) -> list[str]:
    """Give each name as `known` spells it, if it is there.

    A code may have lost its leading zeros.
    """
    spelling = {fold(name): name for name in known}
    unified = unify(names, source)
    matched = [spelling.get(fold(name), name) for name in unified]
    unmatched = set(known) - set(matched)
    codes = Counter(map(bare, known))
    spelling = {bare(name): name for name in unmatched if codes[bare(name)] == 1}
    matched = [spelling.get(bare(name), name) for name in matched] if spelling else matched
    _report(unified, matched, source)
    return matched


def _report(before: Sequence[str], after: Sequence[str], source: str) -> None:
    pairs = dict.fromkeys(
        f"'{a}' as '{b}'" for a, b in zip(before, after, strict=True) if restore(a) != b != a
    )
    if pairs:
        notices.warning(
            f"{source}: matched names that differ by case, spaces, leading zeros or "
            f"Unicode form: {abridge(pairs, 3)}."
        )
