"""Ranking the columns that may hold the values, or the nodes, by what they hold."""

import re

import numpy as np

from stgk_cli.reading.tables.names import fold, plain
from stgk_cli.reading.tables.table import Table

CODE = re.compile(
    r"(^|[\W_])(id|code|key|no|nr|fips|zip|ags|nuts\d?|iso\d?|geoid|plz|uid)$|^(id|code)[\W_]"
    r"|schl(ü|ue)ssel|kennziffer|(geo|location|region|area|county|state)(id|code)$"
)
COUNTED = re.compile(r"^(obs)?value$|case|count|fall|fälle|anzahl|^n$|admission|cas(os|i)?$")
DERIVED = re.compile(r"rate|in[cz]iden|per\d|percent|pct|share|lower|upper|cum|kum|pop|bev|einw")


def is_code(table: Table, column: int) -> bool:
    """Tell whether a column holds codes, by its name or by leading zeros."""
    cells = table.sample(column)
    name = re.sub("(?<=[a-z])(?=[A-Z])", "_", table.header[column])
    padded = any(re.fullmatch(r"0\d+", cell) for cell in cells)
    return all(re.fullmatch(r"[^.,]*(\.0)?", x) for x in cells) and (
        padded or bool(CODE.search(fold(name)))
    )


def follows(table: Table, column: int, keys: list[int]) -> bool:
    """Tell whether the `keys` fix a column's value, although they repeat."""
    some = table.only(np.arange(len(table)) % max(1, len(table) // 20_000) == 0)
    count = len(some.joined(keys)[1])
    return 3 * count <= len(some) and len(some.joined([*keys, column])[1]) == count


def as_values(table: Table, found: list[int], node: list[int]) -> list[int]:
    """Rank columns as values, the likeliest first.

    Codes are never values, and a hub's own column always is.
    """
    if len(found) < 2:
        return found
    found = [k for k in found if not is_code(table, k)]
    usual = ("observation", "value") if table.named(["location"]) else ("observation",)
    standard = [k for name in usual for k in found if table.header[k] == name][:1]

    def rank(column: int) -> tuple[bool, ...]:
        name = plain(table.header[column])
        cells = table.sample(column)
        whole = all(re.fullmatch(r"[^.,]*(\.0)?", cell) for cell in cells)
        fixed = follows(table, column, node)
        return fixed, bool(DERIVED.search(name)), not COUNTED.search(name), not whole

    return standard or sorted(found, key=rank)


def as_nodes(table: Table, texts: list[int], named: list[int]) -> list[int]:
    """Choose the columns of text for nodes, unless one of codes, named like a place, tells more
    rows apart.
    """

    def kinds(column: int) -> int:
        return len(table.distinct(column)[1])

    if set(texts) & set(named):
        return texts
    most = max(map(kinds, texts), default=0)
    if most == 1:  # such as the agency's name beside one station's code
        most = 0
    return [k for k in named if most < kinds(k) <= 0.7 * len(table)] or texts or named
