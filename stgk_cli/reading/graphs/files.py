"""A graph's file, by what it holds: a table of edges or places, or areas."""

from collections.abc import Sequence
from pathlib import Path

from stgk_cli.reading.graphs.neighbour_lists import is_neighbour_list, neighbour_table
from stgk_cli.reading.graphs.polygons import Areas, holds_shapes, read_areas
from stgk_cli.reading.graphs.user_graph import graphml_table, is_graphml
from stgk_cli.reading.panels.pyg_temporal import is_json, read_json_tables
from stgk_cli.reading.tables.decoding import decode
from stgk_cli.reading.tables.reading import read_table
from stgk_cli.reading.tables.table import Table
from stgk_cli.reading.tables.unpacking import read_bytes
from stgk_cli.settings import Settings


def read_graph_file(
    path: Path, options: Settings, known: Sequence[str], order: Sequence[str] | None
) -> Table | Areas:
    content = read_bytes(path, options["sheet"], "graph")
    if holds_shapes(content):
        areas = read_areas(path, content, options, known)
        return areas.as_points() or areas
    if is_graphml(content):
        return graphml_table(content, path, known, options["directed"])
    if not (is_json(content) or is_neighbour_list(content)):
        return read_table(path, options, "graph", content)
    text = decode(content, str(path), options["encoding"], "graph")[0]
    if is_json(content):
        return read_json_tables(text, str(path))[1]
    return neighbour_table(text, str(path), known, order, options["weights"])
