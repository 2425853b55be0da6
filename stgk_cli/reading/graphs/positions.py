"""Nodes' coordinates, from a table of nodes or from a long data file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stgk_cli.data.builders import nearest_neighbours, on_plane, on_sphere
from stgk_cli.data.graph import Graph, name_order
from stgk_cli.errors import InputError, abridge, notices
from stgk_cli.reading.tables.names import bare, respell
from stgk_cli.reading.tables.numbers import NumberFormat, is_number
from stgk_cli.reading.tables.table import Table

GEOGRAPHIC = (("latitude", "lat"), ("longitude", "lon", "long", "lng"))
PLANAR = (("x", "easting"), ("y", "northing"))
FAR = 5  # times the usual distance from the nodes' centre
NEEDS_COORDINATES = (
    "needs each node's coordinates. Give columns x and y, or lat and lon, in a long data "
    "file, or in a table of nodes with graph=knn graph.path=places.csv."
)


@dataclass(frozen=True, eq=False)
class Positions:
    """The nodes' coordinates, as a file gave them."""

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
    """Find the two columns of coordinates, and tell whether they are geographic."""
    for axes in (GEOGRAPHIC, PLANAR):
        found = [
            [k for k in table.named(names) if numbers.share_of_numbers(table, k) >= 0.5]
            for names in axes
        ]
        if all(found):
            return axes is GEOGRAPHIC, [columns[0] for columns in found]
    return None


def columns_by_match(table: Table, known: Sequence[str], skip: Sequence[int] = ()) -> list[int]:
    """Give the columns, first those that hold the most of the `known` names."""
    wanted = set(map(bare, known))
    columns = [k for k in range(len(table.header)) if k not in skip]
    matches = {k: len(wanted & set(map(bare, table.distinct(k)[1]))) for k in columns}
    return sorted(
        columns,
        key=lambda k: (not table.header[k] and not matches[k], -matches[k], not table.header[k]),
    )


def _points(
    table: Table, numbers: NumberFormat, geographic: bool, columns: list[int]
) -> pd.DataFrame:
    points = pd.DataFrame(replace(numbers, small=geographic).read(table, columns)).dropna()
    if geographic and (outside := (points[0].abs() > 90) | (points[1].abs() > 360)).any():
        raise InputError(
            f"{table.at(outside.idxmax(), columns[0])}: these are not degrees of latitude and "
            "longitude. Swap the columns, name them x and y if they are projected, or leave the "
            "node out with dataset.exclude."
        )
    return points


def _warn_of_misplaced(source: str, points: pd.DataFrame) -> None:
    """Name the nodes far from all others that are at 0, 0, or would be near them if swapped."""
    latitudes, longitudes = points.to_numpy().T
    at_zero = (latitudes == 0) & (longitudes == 0)
    if at_zero.all():
        return
    places = on_sphere(latitudes, longitudes)
    centre = np.median(places[~at_zero], axis=0)
    distances = np.linalg.norm(places - centre, axis=1)
    usual = np.median(distances[~at_zero])
    is_far = distances > FAR * usual
    swapped = np.linalg.norm(on_sphere(longitudes, latitudes) - centre, axis=1)
    would_fit = (np.abs(longitudes) <= 90) & (swapped < FAR * usual) & (swapped < distances / FAR)
    on_whole_degrees = (points % 1 == 0).all(axis=None)
    suspects = {
        "is at latitude 0 and longitude 0, which often stands for an unknown position": (
            at_zero & (is_far | ((distances > usual) & (not on_whole_degrees)))
        ),
        "lies far from the others, but among them if its latitude and longitude are swapped": (
            is_far & would_fit
        ),
    }
    for what, found in suspects.items():
        if found.any():
            notices.warning(
                f"{source}: {abridge(points.index[found])} {what}. Correct it, or leave it out "
                "with dataset.exclude."
            )


def _by_node(source: str, points: pd.DataFrame, geographic: bool) -> Positions:
    points = points.set_index("node")[[0, 1]]
    if geographic and len(points) > 2:
        _warn_of_misplaced(source, points)
    return Positions(source, points.loc[sorted(points.index, key=name_order)], geographic)


def positions_in_data(
    table: Table,
    numbers: NumberFormat,
    nodes: Sequence[str],
    node_of: np.ndarray,
    ranks: np.ndarray,
) -> Positions | None:
    """Read the positions in a long data file.

    A node that moves is where it was last, by the `ranks` of its rows' times.
    """
    if (found := coordinate_columns(table, numbers)) is None:
        return None
    points = _points(table, numbers, *found)
    points = points.assign(node=node_of[points.index], rank=ranks[points.index]).sort_values("rank")
    points = points.drop_duplicates([0, 1, "node"], keep="last")
    points["node"] = np.array(nodes, dtype=object)[points["node"]]
    if len(moved := points["node"][points["node"].duplicated()].unique()):
        notices.warning(
            f"{table.source}: {abridge(moved)} has several positions. The latest is used."
        )
    return _by_node(table.source, points.drop_duplicates("node", keep="last"), found[0])


def _with_names(table: Table, known: Sequence[str]) -> Table:
    """Name the columns of a list of places with no header: a name, then latitude and longitude, or
    x and y.
    """
    if len(table.header) != 3 or not table.header_line or not all(map(is_number, table.header[1:])):
        return table
    rows = table.with_header_as_row()
    wanted = set(map(bare, known))
    names, first = (list(map(bare, rows.distinct(k)[1])) for k in (0, 1))
    if (
        len(names) < len(rows)
        or not wanted & set(names)
        or len(wanted & set(first)) > len(first) / 2
    ):
        return table
    sizes = [
        pd.to_numeric(rows.columns[k].str.replace(",", "."), "coerce").abs().max() for k in (1, 2)
    ]
    axes = (
        ["x", "y"]
        if min(sizes) > 90 or max(sizes) > 180
        else ["lat", "lon"][:: -1 if sizes[0] > 90 else 1]
    )
    notices.warning(f"{table.source} has no header, and is read as name, {axes[0]}, {axes[1]}.")
    return replace(rows, header=["name", *axes])


def read_positions(
    table: Table, numbers: NumberFormat, known: Sequence[str], is_wanted: Callable[[str], bool]
) -> Positions | None:
    """Read the positions in a table of nodes."""
    table = _with_names(table, known)
    if (found := coordinate_columns(table, numbers)) is None:
        return None
    if not (candidates := columns_by_match(table, known, skip=found[1])):
        raise InputError(f"{table.source} has coordinates but no column of node names. Add one.")
    codes, texts = table.distinct(candidates[0])
    names = np.array(respell(texts, known, table.source), dtype=object)
    kept = np.array(list(map(is_wanted, names)))[codes]
    table = table.only(kept)
    names = names[codes[kept]]
    points = _points(table, numbers, *found)
    points = points.assign(node=names[points.index]).drop_duplicates()
    if (moved := points["node"].duplicated()).any():
        row = moved.idxmax()
        raise InputError(
            f"{table.at(row, found[1][0])}: node '{names[row]}' has a second, different position. "
            "Give each node one."
        )
    return _by_node(table.source, points, found[0])
