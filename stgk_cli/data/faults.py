"""What sensors write when they fail: a code in place of a reading, or one reading over and over."""

import re

import numpy as np

from stgk_cli.data.panel import are_whole

CODE = re.compile(r"-?(\d?9{2,}(\.9+)?|9\.9{2,}|8{3,}(\.8+)?|7{4,}|3276[78]|65535)")
FEWEST_VALUES = 6
MOST_CODES = 3  # at each end of a node's range
SHORTEST_FREEZE = 8
CHANCE = 1e-6  # of a run of equal values anywhere in the data, below which it is a fault


def _is_filler(value: float, count: int, others: np.ndarray) -> bool:
    """Judge a node's lowest or highest value, which occurs `count` times, by its `others`."""
    if value == 0 or len(others) < FEWEST_VALUES:
        return False
    gap = np.abs(others - value).min()
    spread = np.ptp(others)
    is_code = CODE.fullmatch(f"{value:.7g}") is not None
    is_alone_below_zero = value < 0 <= others.min()
    if is_code and abs(value) >= 99:
        return is_alone_below_zero or gap > spread * (1 if count > 1 else 4)
    if count < 3 or (gap < 10 and are_whole(others)):  # small counts move that far by chance
        return False
    if is_alone_below_zero:
        return gap > spread / (20 if gap >= 10 else 2)
    # A switch has two values, and neither is a filler.
    return len(np.unique(others)) > 2 and gap > spread * (1 if is_code else 3)


def _fillers_of(values: np.ndarray) -> set[float]:
    """Find one node's fillers. One code may hide another, as -9999 hides -999."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    ordered = np.repeat(distinct, counts)
    found: set[float] = set()
    for low in range(min(MOST_CODES, len(distinct))):
        for high in range(min(MOST_CODES, len(distinct) - low)):
            ends = [*range(low), *range(len(distinct) - high, len(distinct))]
            others = ordered[counts[:low].sum() : len(ordered) - counts[len(counts) - high :].sum()]
            if all(_is_filler(distinct[k], counts[k], others) for k in ends):
                found |= {float(distinct[k]) for k in ends}
    return found


def find_fillers(values: np.ndarray) -> list[float]:
    """List the exact values that are repeated far from a node's others, among values [T, N]."""
    suspects = []
    for extreme in (np.fmin.reduce(values), np.fmax.reduce(values)):
        repeated = np.count_nonzero(values == extreme, axis=0) > 2
        suspects.append((extreme != 0) & (repeated | (np.abs(extreme) % 10 >= 9)))
    nodes = np.flatnonzero(suspects[0] | suspects[1])
    return sorted(set().union(*(_fillers_of(values[:, node]) for node in nodes)))


def cure_for_negative(value: float, values: np.ndarray) -> str:
    """Say what to do about a negative value. Clipping a filler would turn gaps into zeros."""
    if value in find_fillers(values.reshape(len(values), -1)):
        return f"If it marks a missing value, set dataset.missing_values=[{value:.10g}]."
    return "Use dataset.transform=none, or for a file dataset.clip_negative=true."


def _frozen_run(values: np.ndarray, cells: int) -> tuple[int, int] | None:
    """Give the start and the length of a run of equal values that the node's habits rule out."""
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(values))
    levels = values[starts]
    # Dry weeks, a speed limit and saturated air are bounds that a node keeps coming back to.
    bounds = [x for x in (levels.min(), levels.max()) if np.count_nonzero(levels == x) > 2]
    free = ~np.isin(levels, [0, *bounds])
    is_running_total = np.count_nonzero(np.diff(levels) < 0) < 0.1 * len(levels)
    if free.sum() < FEWEST_VALUES or is_running_total:
        return None
    starts, lengths = starts[free], lengths[free]
    longest = int(lengths.argmax())
    others = np.delete(lengths, longest)
    repeats = (np.sum(others - 1) + 1) / (others.sum() + 2)
    is_unlikely = cells * repeats ** (lengths[longest] - 1.0) < CHANCE
    # Calm spells repeat more than chance has it, so it must also dwarf the node's other runs.
    dwarfs = lengths[longest] >= max(SHORTEST_FREEZE, 4 * np.sort(others)[-4])
    return (int(starts[longest]), int(lengths[longest])) if is_unlikely and dwarfs else None


def frozen_runs(values: np.ndarray) -> dict[int, tuple[int, int]]:
    """Give the first row and the length of each frozen node's longest run, among values [T, N]."""
    ties = np.count_nonzero((values[1:] == values[:-1]) & (values[1:] != 0), axis=0)
    found = {}
    for node in np.flatnonzero(ties >= SHORTEST_FREEZE - 1):
        rows = np.flatnonzero(~np.isnan(values[:, node]))
        if run := _frozen_run(values[rows, node], values.size):
            found[int(node)] = int(rows[run[0]]), run[1]
    return found
