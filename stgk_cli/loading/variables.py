"""`dataset.variables` and `dataset.angles`: joining the variables, and marking directions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from stgk_cli.data.angles import TURN
from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.data.series import place_of, series_name, variable_of
from stgk_cli.data.side import SideData
from stgk_cli.errors import InputError, abridge, pasted, suggest
from stgk_cli.reading.panels.directions import NAMED_SO
from stgk_cli.reading.tables.names import fold
from stgk_cli.settings import Settings

if TYPE_CHECKING:
    from stgk_cli.loading.data import Data

MOST_JOINED = 300  # places without a graph, up to which those of one variable are all joined


def check_variables(dataset: Settings) -> None:
    """Refuse the keys that are for one variable alone."""
    for key in ("value_column", "version_column", "signals"):
        if dataset[key]:
            raise InputError(
                f"dataset.{key} is for one variable, so it cannot go with dataset.variables. Leave "
                "one of them out."
            )


def _series_graph(places: Graph, nodes: tuple[str, ...]) -> Graph:
    """Give each variable its own copy of the places' graph."""
    weights = places.weights
    if not places.edge_count and len(places) <= MOST_JOINED:
        weights = sparse.csr_array(np.ones(weights.shape))
    copies = sparse.block_diag([weights] * (len(nodes) // len(places)))
    return Graph(nodes, copies, places.directed, places.normalized)


def _repeated(side: SideData | None, count: int) -> SideData | None:
    return side and replace(side, values=np.tile(side.values, (1, count, 1)))


def join_variables(parts: dict[str, "Data"], angles: Sequence[str]) -> "Data":
    """Join the data of each variable, on the same places and steps, into one of series."""
    (first_name, first), *others = parts.items()
    for name, part in others:
        if part.panel.nodes != first.panel.nodes or part.panel.length != first.panel.length:
            raise InputError(
                f"The variables {first_name} and {name} do not come to the same places and steps. "
                "Set dataset.start and dataset.end, or leave out dataset.total."
            )
    places = first.panel.nodes
    nodes = tuple(series_name(place, name) for name in parts for place in places)
    panel = replace(
        first.panel,
        values=np.hstack([part.panel.values for part in parts.values()]),
        nodes=nodes,
        ceilings={
            series_name(place, name): bounds
            for name, part in parts.items()
            for place, bounds in part.panel.ceilings.items()
        },
        exposure=_repeated(first.panel.exposure, len(parts)),
        covariates=_repeated(first.panel.covariates, len(parts)),
    )
    totals = {
        series_name(total, name): np.kron(np.eye(len(parts))[k], weights)
        for k, (name, part) in enumerate(parts.items())
        for total, weights in part.totals.items()
        if fold(name) not in map(fold, angles)
    }
    labels = {
        series_name(place, name): series_name(label, name)
        for name, part in parts.items()
        for place, label in part.labels.items()
    }
    return replace(
        first,
        panel=panel,
        graph=_series_graph(first.graph, nodes),
        unit="value",
        units={name: part.unit for name, part in parts.items()},
        facts=first.facts | {"variables": abridge(parts, 12)},
        labels=labels,
        totals=totals,
        rests=tuple(series_name(x, name) for name, part in parts.items() for x in part.rests),
        alarms=tuple(f"{name}: {x}" for name, part in parts.items() for x in part.alarms),
        areas=None,
        other_series=list,
    )


def with_angles(panel: Panel, angles: Sequence[str], variable: str) -> Panel:
    """Mark the nodes that `dataset.angles` names: by their place, or by their `variable`."""
    names = [(node, variable_of(node) or variable, place_of(node)) for node in panel.nodes]
    known = {name for _, *pair in names for name in pair}
    for name in (x for x in angles if fold(x) not in map(fold, known)):
        raise InputError(
            f"dataset.angles names '{name}', which is neither a variable nor a node. "
            f"{suggest(name, sorted(known))}"
        )
    asked = set(map(fold, angles))
    panel = replace(
        panel, angles=tuple(node for node, *pair in names if asked & set(map(fold, pair)))
    )
    beyond = (np.abs(panel.values - TURN / 4) > 0.75 * TURN) & panel.is_angle
    if beyond.any():
        node, time = panel.name_cells(panel.cells(beyond)).iloc[0]
        raise InputError(
            f"{node} has {panel.values[beyond][0]:g} at {time}, which is no direction in degrees. "
            "If it marks a missing value, name it in dataset.missing_values."
        )
    return panel


def unnamed_directions(panel: Panel, variable: str) -> list[str]:
    """Warn of series that look like directions, and that `dataset.angles` does not name."""
    suspects: dict[str, None] = {}
    for node, values in zip(panel.nodes, panel.values.T, strict=True):
        named = [x for x in (variable_of(node) or variable, node) if NAMED_SO.search(fold(x))]
        if named and node not in panel.angles and TURN / 2 < np.fmax.reduce(values) <= TURN:
            suspects[named[0]] = None
    if not suspects:
        return []
    return [
        f"{abridge(suspects)} looks like a direction in degrees, where 359 lies next to 1. If so, "
        f"set {pasted('dataset.angles', list(suspects))}."
    ]
