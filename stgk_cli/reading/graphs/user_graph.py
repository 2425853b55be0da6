"""From a user's edge list or adjacency matrix to a Graph."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stgk_cli.data.builders import from_edges
from stgk_cli.data.graph import Graph, name_order
from stgk_cli.errors import InputError, abridge, notices
from stgk_cli.reading.graphs.positions import columns_by_match
from stgk_cli.reading.tables.names import bare, fold, respell
from stgk_cli.reading.tables.numbers import NumberFormat, is_number
from stgk_cli.reading.tables.table import Table
from stgk_cli.settings import Settings

SOURCES = {"source", "from", "src", "origin"}
TARGETS = {"target", "to", "dst", "destination"}
WEIGHTS = {"weight", "weights", "w"}
DISTANCES = re.compile(
    r"(^|[\W_])(dist|distance|cost|km|kilomet|length|miles|met(er|re)s)", re.IGNORECASE
)
Options = Settings


def read_graph(
    table: Table, options: Options, known: Sequence[str], order: Sequence[str] | None
) -> Graph:
    """Read a graph from a table.

    `known` are the data's nodes, and `order` their columns if the data is wide.
    """
    numbers = NumberFormat("graph", options["decimal"])
    if found := _as_matrix(table, numbers, known, order):
        return _from_matrix(*found, numbers, known, options)
    return _from_edge_list(table, options, numbers, known)


def _as_matrix(
    table: Table, numbers: NumberFormat, known: Sequence[str], order: Sequence[str] | None
) -> tuple[Table, list[str], list[str], list[int]] | None:
    """Give the table, its rows' and columns' names, and the columns of weights."""
    header = table.header
    width = len(table.header)
    if table.named(SOURCES) or width < 2:
        return None
    if len(table) == width - 1:
        rows = [table.distinct(0)[1][code] for code in table.distinct(0)[0]]
        labels = set(map(bare, header[1:]))
        nameless = all(map(is_number, header)) and width == len(known)
        if not nameless and labels == set(map(bare, rows)) and len(labels) == len(rows):
            table.facts["layout"] = "labelled adjacency matrix"
            return table, rows, header[1:], list(range(1, width))
    numeric = all(numbers.share_of_numbers(table, k) >= 0.5 for k in range(width))
    if numeric and len(table) == width and set(map(bare, known)) <= set(map(bare, header)):
        table.facts["layout"] = "adjacency matrix, names in the header"
        return table, header, header, list(range(width))
    if width <= 3 and width != len(known):
        return None
    if numeric and all(map(is_number, header)):
        if len(table) + 1 != width or width != len(known):
            raise InputError(
                f"{table.source} is a {len(table) + 1} × {width} matrix without names, and "
                f"the data has {len(known)} nodes. Add the names as a header and a first column."
            )
        names = order_without_names(table.source, known, order)
        table.facts["layout"] = "adjacency matrix without names"
        return table.with_header_as_row(), names, names, list(range(width))
    if width > 4 and len(set(map(fold, known)) & set(map(fold, header))) > 2:
        raise InputError(
            f"{table.source} looks like an adjacency matrix, but its rows and columns do not have "
            "the same names. Give every node one row and one column."
        )
    return None


def order_without_names(
    source: str, known: Sequence[str], order: Sequence[str] | None
) -> list[str]:
    if order is None:
        if not any(list(known) == [str(k + first) for k in range(len(known))] for first in (0, 1)):
            raise InputError(
                f"{source} has no names, and long data has no order of nodes to follow. "
                "Add the names as a header and a first column."
            )
        return list(known)
    notices.warning(f"{source} has no names, so it follows the order of the data's columns.")
    return list(order)


def _require_weights(table: Table, weights: np.ndarray, columns: Sequence[int]) -> None:
    if (wrong := ~(weights >= 0)).any():
        row, k = np.argwhere(wrong)[0]
        what = "missing" if np.isnan(weights[row, k]) else f"negative ({weights[row, k]:g})"
        raise InputError(
            f"{table.at(row, columns[k])}: the weight is {what}. Weights must be 0 or more; "
            "graph.weight_column=none ignores those of an edge list."
        )


def _closeness(distances: np.ndarray, listed: np.ndarray) -> np.ndarray:
    """Give exp(−(d/s)²), with s the median of those listed."""
    scale = np.median(distances[listed]) if listed.any() else 1.0
    return np.exp(-((distances / (scale or 1.0)) ** 2))


def _both_ways(
    sources: np.ndarray, targets: np.ndarray, distances: np.ndarray, source: str
) -> np.ndarray:
    """Give each pair the shortest of its distances, since a road may be longer one way."""
    first = sources < targets
    pairs = [np.where(first, sources, targets), np.where(first, targets, sources)]
    shortest = pd.DataFrame(distances).groupby(pairs).transform("min").to_numpy()
    if ((shortest != distances)[:, 0] & (sources != targets)).any():
        _say_merged(source)
    return shortest


def _say_merged(source: str) -> None:
    notices.warning(
        f"{source}: where a pair has several distances, the shortest is used. To keep "
        "directions, set graph.directed=true."
    )


def look_like_distances(matrix: pd.DataFrame) -> bool:
    """Every pair has one, they differ, and no way round is shorter."""
    some = matrix.to_numpy()[:50, :50]
    apart = some[~np.eye(len(some), dtype=bool)]
    round_about = (some[:, :, None] + some[None]).min(axis=1)
    return (
        len(some) > 2
        and apart.min() > 0
        and np.ptp(apart) > 0
        and (some <= 1.05 * round_about).all()
    )


def _doubt(table: Table) -> None:
    notices.warning(
        f"{table.source}: its numbers are taken for weights, so larger is closer. If they are "
        "distances, set graph.weights=distance; if not, graph.weights=weight."
    )


def _from_matrix(
    table: Table,
    rows: list[str],
    columns: list[str],
    cells: list[int],
    numbers: NumberFormat,
    known: Sequence[str],
    options: Options,
) -> Graph:
    """Build a graph from a matrix.

    A row is a source and a column a target. Among distances, 0 means no edge.
    """
    directed = options["directed"]
    columns = respell(columns, known, table.source)
    rows = respell(rows, columns, table.source)
    weights = numbers.read(table, cells)
    if len(set(columns)) < len(columns):
        raise InputError(f"{table.source} names a node in two columns. Keep one.")
    weights[np.equal.outer(np.array(rows), np.array(columns))] = 0
    _require_weights(table, weights, cells)
    if options["weights"] == "distance":
        back = (
            pd.DataFrame(weights, rows, columns).T.reindex(index=rows, columns=columns).to_numpy()
        )
        if not directed and not np.allclose(weights, back, rtol=1e-6, atol=0):
            _say_merged(table.source)
            weights = np.where(weights * back > 0, np.minimum(weights, back), weights + back)
        weights = np.where(weights > 0, _closeness(weights, weights > 0), 0.0)
    elif options["weights"] is None and look_like_distances(
        pd.DataFrame(weights, rows, columns).loc[columns]
    ):
        _doubt(table)
    nodes = sorted(columns, key=name_order)
    matrix = pd.DataFrame(weights, rows, columns).loc[nodes, nodes].to_numpy()
    if not directed:
        if (uneven := ~np.isclose(matrix, matrix.T, rtol=1e-6, atol=0)).any():
            a, b = np.argwhere(uneven)[0]
            raise InputError(
                f"{table.source}, line {table.lines[rows.index(nodes[a])]}, is not symmetric: "
                f"'{nodes[a]}' to '{nodes[b]}' is {matrix[a, b]:g}, and back is {matrix[b, a]:g}. "
                "Set graph.directed=true, or make it symmetric."
            )
        matrix = (matrix + matrix.T) / 2
    return Graph(tuple(nodes), matrix.T, directed)


def _from_edge_list(
    table: Table, options: Options, numbers: NumberFormat, known: Sequence[str]
) -> Graph:
    """Build a graph from a table with a row for each edge."""
    if len(table.header) < 2:
        raise InputError(f"{table.source} needs two columns of node names. Check graph.delimiter.")
    ends = table.named(SOURCES)[:1] + table.named(TARGETS)[:1]
    headed = True
    if len(ends) < 2:
        weighty = table.named(WEIGHTS) + [k for k, name in enumerate(table.header) if not name]
        ends = sorted(columns_by_match(table, known, skip=weighty)[:2])
        listed = {*known, *(text for k in ends for text in table.distinct(k)[1])}
        headed = not table.header_line or not {bare(table.header[k]) for k in ends} & set(
            map(bare, listed)
        )
        if not headed:
            table = table.with_header_as_row()
            ends = [0, 1]
    if len(ends) < 2:
        raise InputError(
            f"{table.source} needs two columns of node names, such as source and target."
        )
    table.facts["layout"] = "edge list" + (" without a header" if not headed else "")

    (source_of, sources), (target_of, targets) = map(table.distinct, ends)
    for column, codes, texts in zip(ends, (source_of, target_of), (sources, targets), strict=True):
        if "" in texts:
            row = int(np.argmax(codes == texts.index("")))
            raise InputError(
                f"{table.at(row, column)}, has no node name. A node with no edges may be "
                "joined to itself."
            )
    names = np.array(respell(sources + targets, known, table.source), dtype=object)
    weights = None
    weighted = _weight_column(table, ends, options, headed, numbers)
    if weighted is not None:
        weights = numbers.read(table, [weighted])
        _require_weights(table, weights, [weighted])
        name = table.header[weighted]
        edges = names[source_of] != names[len(sources) + target_of]
        kind = options["weights"] or ("distance" if names_distances(name) else "weight")
        if kind == "distance":
            weights = (
                _both_ways(names[source_of], names[len(sources) + target_of], weights, table.source)
                if not options["directed"]
                else weights
            )
            weights = _closeness(weights, edges)
        elif (
            (not headed or "unsure" in table.facts)
            and not options["weights"]
            and np.ptp(weights) > 0
        ):
            _doubt(table)
        table.facts["layout"] += f", {kind}s in '{name}'"
    elif options["weights"] == "distance":
        raise InputError(
            f"{table.source} has no column of distances. Name it in graph.weight_column."
        )
    try:
        return from_edges(
            sorted(set(names), key=name_order),
            names[source_of],
            names[len(sources) + target_of],
            None if weights is None else weights[:, 0],
            options["directed"],
            table.lines,
        )
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from error


def names_distances(heading: str) -> bool:
    return bool(DISTANCES.search(heading)) and not re.search(
        "inv|weight|border|district", heading, re.IGNORECASE
    )


def _weight_column(
    table: Table, ends: list[int], options: Options, headed: bool, numbers: NumberFormat
) -> int | None:
    """Find the column of the edges' weights, if there is one."""
    given = options["weight_column"]
    if given is not None:
        return None if given == "none" else table.find(given, "graph.weight_column")
    others = [k for k, name in enumerate(table.header) if k not in ends and name]
    numeric = [k for k in others if numbers.share_of_numbers(table, k) >= 0.5]
    weighty = table.named(WEIGHTS)
    distant = [k for k in numeric if names_distances(table.header[k])]
    if named := (distant + weighty if options["weights"] == "distance" else weighty + distant):
        return named[0]
    if len(numeric) == 1 and (options["weights"] or not headed):
        return numeric[0]
    if len(numeric) == 1:  # a distance, say, would mean the opposite of a weight
        name = table.header[numeric[0]]
        raise InputError(
            f"{table.source}: column '{name}' may be weights (larger is closer) or distances. Set "
            "graph.weights=weight, graph.weights=distance or graph.weight_column=none."
        )
    if numeric:
        names = abridge(f"'{table.header[k]}'" for k in numeric)
        notices.warning(
            f"{table.source}: all edges have weight 1. {names} are not used (graph.weight_column)."
        )
    return None
