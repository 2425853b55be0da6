"""A panel and its graph in words, with whatever looks suspect."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from stgk_cli.data.faults import find_fillers, frozen_runs
from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel, are_whole
from stgk_cli.data.timeline import NumberLine
from stgk_cli.data.totals import find_subtotals, find_total
from stgk_cli.errors import abridge, pasted
from stgk_cli.loading.cautions import partly_reported, short_history
from stgk_cli.settings import Record


def _names(panel: Panel, mask: np.ndarray) -> str:
    return abridge(np.array(panel.nodes)[mask])


def missing_times(panel: Panel) -> int:
    """Count the times with no value, those included that uneven steps leave out."""
    return int(
        np.sum(~panel.observed.any(axis=1)) + np.maximum(np.rint(np.diff(panel.steps)) - 1, 0).sum()
    )


def describe(panel: Panel, graph: Graph) -> dict[str, str]:
    """Give the facts that `stgk data check` prints."""
    observed = panel.observed
    labels = panel.timeline.labels(panel.steps[[0, -1]])
    values = panel.values[observed]
    missing = np.count_nonzero(~observed)
    facts = {"nodes": f"{len(panel.nodes):,}: {abridge(panel.nodes)}"}
    if panel.static:
        facts["times"] = "one: static data"
    else:
        facts["times"] = f"{len(panel.steps):,}, from {labels[0]} to {labels[1]}"
        facts["step"] = panel.timeline.describe_step()
    empty = missing_times(panel)
    facts["gaps"] = (
        f"{missing:,} of {observed.size:,} cells ({missing / observed.size:.1%}), {empty:,} "
        "whole times"
    )
    if panel.classes:
        facts["classes"] = abridge(panel.classes, 10)
    else:
        facts["range"] = f"{values.min():.6g} to {values.max():.6g}, mean {values.mean():.6g}"
    sizes = np.bincount(graph.components)
    isolated = sizes[graph.components] == 1
    facts["edges"] = f"{graph.edge_count:,}, {'directed' if graph.directed else 'undirected'}"
    if graph.edge_count:
        facts["edges"] += (
            f", weights {graph.weights.data.min():.4g} to {graph.weights.data.max():.4g}"
        )
    facts["components"] = f"{len(sizes):,}, the largest of {sizes.max():,} nodes"
    facts["isolated nodes"] = (
        f"{isolated.sum():,}: {_names(panel, isolated)}" if isolated.any() else "none"
    )
    return facts


def describe_signals(panel: Panel, others: list[Any]) -> dict[str, str]:
    facts = {}
    for signal in panel.signals:
        first, last = panel.timeline.labels(signal.panel.steps[[0, -1]])
        facts[f"signal {signal.name}"] = (
            f"{len(signal.panel.nodes):,} nodes, from {first} to {last}"
        )
    if others and not panel.signals:
        names = abridge(x if isinstance(x, str) else next(iter(x.values())) for x in others)
        facts["other series"] = (
            f"{names}. One may help the forecast, as in {pasted('dataset.signals', others[:1])}"
        )
    return facts


def as_record(panel: Panel, graph: Graph, warnings: list[str]) -> Record:
    """Give what `stgk data check --json` prints."""
    edges = sparse.coo_array(graph.weights.T if graph.directed else sparse.triu(graph.weights))
    first, last = panel.timeline.labels(panel.steps[[0, -1]])
    ends = np.array(graph.nodes, dtype=object)
    return {
        "nodes": list(panel.nodes),
        "edges": sorted(
            map(list, zip(ends[edges.row], ends[edges.col], edges.data.tolist(), strict=True))
        ),
        "times": len(panel.steps),
        "first": first,
        "last": last,
        "missing": int(np.count_nonzero(~panel.observed)),
        "missing_times": missing_times(panel),
        "warnings": warnings + [f"{x}." for x in advice(panel).values()],
    }


def suspicions(panel: Panel) -> list[str]:
    """List what is odd but may well be meant. Only `stgk data check` says these."""
    observed = panel.observed
    values = panel.values
    found = partly_reported(panel)
    if not (seen := observed.any(axis=0)).all():
        found.append(f"No values at all: {_names(panel, ~seen)}.")
    constant = (observed.sum(axis=0) > 1) & (np.fmax.reduce(values) == np.fmin.reduce(values))
    if constant.any() and not panel.classes:
        found.append(f"Constant over time: {_names(panel, constant)}.")
    return found + short_history(panel, len(panel.steps), 0)


def advice(panel: Panel) -> dict[str, str]:
    known = panel.values[panel.observed]
    if (
        panel.static
        or panel.classes
        or known.min() < 0
        or not are_whole(known)
        or np.median(known) > 5
    ):
        return {}
    share = f"{np.mean(known <= 5):.0%} of the values are counts of 5 or less"
    return {"small counts": f"{share}, which likelihood=negative_binomial suits"}


def _wild(values: np.ndarray) -> np.ndarray:
    """Mark lone values far outside their node's others. An outbreak's peak is not alone."""
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    ordered = np.sort(values, axis=0)
    trim = np.minimum(np.maximum(1, counts // 25), np.maximum(counts - 1, 0) // 2)
    places = np.stack([trim, counts // 2, counts - 1 - trim])
    low, middle, high = np.take_along_axis(ordered, np.clip(places, 0, len(values) - 1), axis=0)
    # Among small counts, a few dozen at once is no slip.
    usual = np.maximum(high - low, np.maximum(np.abs(middle) / 4, 4.0 * (middle % 1 == 0)))
    away = np.abs(values - middle)
    padded = np.pad(np.nan_to_num(away), [(1, 1), (0, 0)])
    alone = away > 10 * np.maximum(padded[:-2], padded[2:])
    return (away > 20 * usual) & alone & (counts >= 6) & (usual > 0)


def alarms(panel: Panel) -> list[str]:
    """List what would spoil a result if it is a mistake. Every command says these."""
    found = []
    stems = [re.sub(r"\W|^0+(?=\d)", "", name) for name in panel.nodes]
    uses = Counter(stems)
    if alike := [name for name, stem in zip(panel.nodes, stems, strict=True) if uses[stem] > 1]:
        found.append(
            f"Names that differ only in punctuation or zeros: {abridge(map(repr, alike))}."
        )
    if isinstance(panel.timeline, NumberLine) and 25_000 < panel.timeline.first < 60_000:
        found.append(
            "The times may be a spreadsheet's serial dates. If so, set dataset.date_format=serial."
        )
    if panel.classes:
        return found
    found += odd_values(panel)
    return found if panel.static else found + _odd_series(panel)


def odd_values(panel: Panel) -> list[str]:
    """List the values that look like slips, or like marks for what is missing."""
    values = panel.values
    found = []
    if fillers := find_fillers(values.T if panel.static else values):
        codes = [f"{filler:.10g}" for filler in fillers]
        found.append(
            f"{' and '.join(codes)} may mark missing values. If so, set "
            f"dataset.missing_values=[{','.join(codes)}]."
        )
        values = np.where(np.isin(values, fillers), np.nan, values)
    known = values[~np.isnan(values)]
    if 0 < (negative := np.count_nonzero(known < 0)) < 0.05 * len(known):
        found.append(
            f"Only {negative:,} values are negative. If they are corrections, set "
            "dataset.clip_negative=true."
        )
    low, middle, high = np.quantile(known, [0.01, 0.5, 0.99])
    if (wild := _wild(values) | (np.abs(values - middle) > 20 * (high - low)) & (high > low)).any():
        node, time = panel.name_cells(panel.cells(wild)).iloc[0]
        found.append(
            f"Far outside the rest: {values[wild][0]:g} for {node} at {time} "
            f"({wild.sum():,} such). If it is a slip, correct it."
        )
    return found + _outages(panel) + _frozen_sensors(replace(panel, values=values))


def _frozen_sensors(panel: Panel) -> list[str]:
    """Name the nodes that repeat one reading for far longer than they otherwise do."""
    runs = frozen_runs(panel.values)
    if not runs:
        return []
    node = max(runs, key=lambda node: runs[node][1])
    row, length = runs[node]
    (time,) = panel.timeline.labels(panel.steps[[row]])
    others = [panel.nodes[k] for k in runs if k != node]
    also = f", and so may {abridge(others)}" if others else ""
    return [
        f"{panel.nodes[node]} repeats {panel.values[row, node]:g} for {length:,} steps from "
        f"{time}. Its sensor may have frozen{also}. If so, blank those values, or flag them "
        "(dataset.flag_column)."
    ]


def _outages(panel: Panel) -> list[str]:
    """Name runs of exact zeros that begin and end abruptly, in a node that is otherwise far from
    0."""
    found = []
    for node in np.flatnonzero(panel.zero_runs().any(axis=0)):
        node_values = panel.values[panel.observed[:, node], node]
        others = node_values[node_values != 0]
        zero = node_values == 0
        beside = node_values[~zero & (np.append(zero[1:], False) | np.append(False, zero[:-1]))]
        if zero.mean() < 0.5 and np.quantile(others, 0.02) > max(
            0.1 * np.median(others), 5 * panel.whole
        ):
            found += (
                [node]
                if np.median(beside) > 0.5 * np.median(others) and np.diff(zero * 1).min() < 0
                else []
            )
    if not found:
        return []
    return [
        f"{_names(panel, np.array(found))}: runs of exact zeros look like outages. If they are, "
        "set dataset.missing_values=[0]."
    ]


def _odd_series(panel: Panel) -> list[str]:
    """List what looks wrong over time: sums of other nodes, running totals, and long blanks."""
    observed = panel.observed
    values = panel.values
    found = []
    total = find_total(values)
    if subtotals := total is None and values.shape[1] > 3 and find_subtotals(values):
        names = [panel.nodes[k] for k in subtotals]
        first, parts = next(iter(subtotals.items()))
        found.append(
            f"Sums of other nodes: {abridge(names, 12)}; for one, {panel.nodes[first]} is "
            f"{_names(panel, parts)}. To leave them out: {pasted('dataset.exclude', names)}"
        )
    elif total is not None:
        name = panel.nodes[total]
        found.append(
            f"{name} is the sum of the other nodes. To forecast it as that: "
            f"{pasted('dataset.total', name)}. To leave it out: {pasted('dataset.exclude', [name])}"
        )
    changes = np.diff(values, axis=0)
    rises = np.count_nonzero(changes > 0)
    falls = np.count_nonzero(changes < 0)
    if rises > 10 and falls < 0.03 * rises:
        found.append(
            "The values almost never fall. If they are running totals, set dataset.cumulative=true."
        )
    filled = panel.steps[observed.any(axis=1)]
    if filled[-1] < panel.steps[-1]:
        last, end = panel.timeline.labels(np.array([filled[-1], panel.steps[-1]]))
        found.append(
            f"The last value is of {last}, but blank rows run to {end}, and a forecast begins "
            f"after those. To begin after the last value, set dataset.end={last}."
        )
    if len(filled) > 1 and (gaps := np.diff(filled)).max() > max(5, panel.length / 10):
        after = panel.timeline.labels(filled[[np.argmax(gaps)]])[0]
        found.append(f"No data for {gaps.max() - 1:,.0f} steps after {after}. Is a date mistyped?")
    return found
