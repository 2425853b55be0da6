"""Nodes' coordinates, from a table of nodes or from a long data file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stgk_cli.data.builders import nearest_neighbours, on_plane, on_sphere
from stgk_cli.data.graph import Graph, name_order
from stgk_cli.errors import InputError
from stgk_cli.reading.tables.names import fold, respell
from stgk_cli.reading.tables.numbers import NumberFormat
from stgk_cli.reading.tables.table import Table

GEOGRAPHIC = (("latitude", "lat"), ("longitude", "lon", "long", "lng"))
PLANAR = (("x", "easting"), ("y", "northing"))
NEEDS_COORDINATES = (
    "needs each node's coordinates. Give columns x and y, or lat and lon, in a long data "
    "file, or in a table of nodes with graph=knn graph.path=places.csv."
)


@dataclass(frozen=True, eq=False)
class Positions:
    source: str
    table: pd.DataFrame  # by node, in the order of the names
    geographic: bool  # latitude and longitude in degrees

    def coordinates(self) -> np.ndarray:
        points = self.table.to_numpy()
        return on_plane(*points.T) if self.geographic else points

    def on_nodes(self, nodes: Sequence[str]) -> "Positions":
        return replace(self, table=self.table.loc[list(nodes)])

    def graph(self, k: int, directed: bool) -> Graph:
        points = self.table.to_numpy()
        ranked = on_sphere(*points.T) if self.geographic else points
        graph = nearest_neighbours(list(self.table.index), ranked, k, directed)
        return replace(graph, coordinates=self.coordinates())


def coordinate_columns(table: Table, numbers: NumberFormat) -> tuple[bool, list[int]] | None:
    """Whether they are geographic, and the two columns."""
    for axes in (GEOGRAPHIC, PLANAR):
        found = [
            [k for k in table.named(names) if numbers.share_of_numbers(table, k) >= 0.5]
            for names in axes
        ]
        if all(found):
            return axes is GEOGRAPHIC, [columns[0] for columns in found]
    return None


def columns_by_match(table: Table, known: Sequence[str], skip: Sequence[int] = ()) -> list[int]:
    """The columns, first those that hold the most of the `known` names."""
    wanted = {fold(name) for name in known}
    columns = [k for k in range(len(table.header)) if k not in skip]
    matches = {k: len(wanted & {fold(text) for text in table.distinct(k)[1]}) for k in columns}
    return sorted(
        columns,
        key=lambda k: (not table.header[k] and not matches[k], -matches[k], not table.header[k]),
    )


def read_positions(
    table: Table, node_column: int | None, numbers: NumberFormat, known: Sequence[str]
) -> Positions | None:
    found = coordinate_columns(table, numbers)
    if found is None:
        return None
    geographic, columns = found
    if node_column is None:
        candidates = columns_by_match(table, known, skip=columns)
        if not candidates:
            raise InputError(
                f"{table.source} has coordinates but no column of node names. Add one."
            )
        node_column = candidates[0]
    codes, texts = table.distinct(node_column)
    names = np.array(respell(texts, known, table.source), dtype=object)[codes]
    points = (
        pd.DataFrame(replace(numbers, small=geographic).read(table, columns))
        .assign(node=names)
        .dropna()
        .drop_duplicates()
    )
    if (moved := points["node"].duplicated()).any():
        row = moved.idxmax()
        raise InputError(
            f"{table.at(row, columns[0])}: node '{names[row]}' has a second, different position. "
            "Give each node one."
        )
    if geographic and (outside := (points[0].abs() > 90) | (points[1].abs() > 360)).any():
        raise InputError(
            f"{table.at(outside.idxmax(), columns[0])}: these are not degrees of latitude and "
            "longitude. Swap the columns, or name them x and y if they are projected."
        )
    points = points.set_index("node")
    return Positions(table.source, points.loc[sorted(points.index, key=name_order)], geographic)
