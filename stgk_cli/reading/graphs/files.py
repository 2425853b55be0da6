"""A graph's file, by what it holds: a table of edges or places, or areas."""

from collections.abc import Sequence
from pathlib import Path

from stgk_cli.reading.graphs.matrices import is_matrix, read_matrix
from stgk_cli.reading.graphs.neighbour_lists import is_neighbour_list, neighbour_table
from stgk_cli.reading.graphs.networks import is_gml, is_graphml, read_network
from stgk_cli.reading.graphs.polygons import Areas, holds_shapes, read_areas
from stgk_cli.reading.panels.pyg_temporal import is_temporal, read_json_tables
from stgk_cli.reading.tables.decoding import decode
from stgk_cli.reading.tables.reading import read_table
from stgk_cli.reading.tables.records import is_json, parse_json
from stgk_cli.reading.tables.table import Table
from stgk_cli.reading.tables.unpacking import read_bytes
from stgk_cli.settings import Settings


def read_graph_file(
    path: Path, options: Settings, known: Sequence[str], order: Sequence[str] | None
) -> Table | Areas:
    """Read a graph's file by what it holds."""
    content = read_bytes(path, options["sheet"], "graph")
    if holds_shapes(content):
        areas = read_areas(path, content, options, known)
        return areas.as_points() or areas
    if is_matrix(content):
        return read_matrix(content, path, known, order, options)
    if (is_graphml(content) and not content.startswith(b"<stata_dta>")) or is_gml(content):
        return read_network(content, path, known, options)
    if is_json(content) or is_neighbour_list(content):
        text = decode(content, str(path), options["encoding"], "graph")[0]
        if not is_json(content):
            return neighbour_table(text, str(path), known, order, options["weights"])
        if is_temporal(parsed := parse_json(text, str(path))):
            return read_json_tables(parsed, str(path))[1]
        if (
            isinstance(parsed, dict)
            and "nodes" in parsed
            and parsed.keys() & {"links", "edges", "adjacency"}
        ):
            return read_network(parsed, path, known, options)
    return read_table(path, options, "graph", content)
