"""`dataset.below_limit`: values such as <5, which a laboratory or an office gives by a bound."""

import numpy as np

from stgk_cli.data.panel import are_whole
from stgk_cli.errors import notices
from stgk_cli.reading.tables.numbers import NumberFormat
from stgk_cli.reading.tables.table import Table

BELOW = r"\s*(<=?|≤)\s*[0-9.,]*[0-9](?:[eE][-+]?[0-9]+)?\s*"
SHARE_OF_LIMIT = {"half": 0.5, "zero": 0.0, "limit": 1.0, "missing": np.nan}
WORDS = {"half": "half their limit", "zero": "0", "limit": "their limit", "missing": "missing"}


def read_with_limits(
    table: Table, columns: list[int], numbers: NumberFormat, policy: str
) -> tuple[np.ndarray, np.ndarray | None]:
    """Give the values [rows, columns], and if some are left missing, the most that each can be."""
    below = np.zeros((len(table), len(columns)), dtype=bool)
    strict = below.copy()
    bare_limits = {}
    for position, column in enumerate(columns):
        cells = table.columns[column]
        if cells.dtype == float or not cells.str.contains("[<≤]").any():
            continue
        found = cells.str.fullmatch(BELOW) & ~cells.str.strip().isin(numbers.markers)
        below[:, position] = found
        strict[:, position] = ~cells.str.contains("[=≤]")
        bare_limits[column] = cells.mask(found, cells.str.lstrip("<=≤ "))
    if not below.any():
        return numbers.read(table, columns), None

    limits = numbers.read(table.with_cells(bare_limits), columns)
    are_counts = are_whole(limits) and not (limits < 0).any()
    if policy == "auto":
        policy = "missing" if are_counts else "half"
    row, position = np.argwhere(below)[0]
    example = f"{table.at(row, columns[position])}: '{table.columns[columns[position]][row]}'"
    what = "are suppressed" if are_counts else "are below a limit"
    notices.warning(
        f"{example}. {below.sum():,} values {what}, and count as {WORDS[policy]} "
        "(dataset.below_limit)."
    )
    values = np.where(below, SHARE_OF_LIMIT[policy] * limits, limits)
    if policy != "missing":
        return values, None
    return values, np.where(below, np.maximum(limits - (strict & are_counts), 0), np.nan)
