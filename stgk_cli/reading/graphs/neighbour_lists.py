"""GAL, GWT, INLA and US Census adjacency files, each as an edge list.

A self-loop keeps a node that has no edge.
"""

import csv
import re
from collections.abc import Sequence

import pandas as pd

from stgk_cli.errors import InputError, notices
from stgk_cli.reading.tables.names import bare
from stgk_cli.reading.tables.numbers import is_number
from stgk_cli.reading.tables.table import Table, from_frame

COUNT = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:[01][ \t]+(\d+)[ \t]+\S*[^\d\s.].*|(\d+)[ \t]*)[\r\n]")
CENSUS = re.compile(
    rb'(?:\xef\xbb\xbf)?(?:"[^"\n]+"\t\d+\t"[^"\n]+"\t\d+\s|County Name\|County GEOID\|)'
)


def is_neighbour_list(content: bytes) -> bool:
    return bool(COUNT.match(content[:1000]) or CENSUS.match(content[:1000]))


def _table(rows: list[list[str]], source: str, kind: str) -> Table:
    columns = ["source", "target", "third"][: len(rows[0])]
    table = from_frame(pd.DataFrame(rows, columns=columns), source)
    table.facts["format"] = kind
    return table


def _census(text: str, source: str, known: Sequence[str]) -> Table:
    """Read the US Census's adjacency file.

    A county's further lines leave its name and code blank. A fifth field is no distance.
    """
    piped = text.startswith("County Name|")
    rows = []
    county = ["", ""]
    for row in list(csv.reader(text.splitlines(), delimiter="|" if piped else "\t"))[piped:]:
        if len(row) >= 4:
            county = row[:2] if row[1] else county
            rows += [[*county, *row[2:4]], county * 2]
    wanted = set(map(bare, known))
    by = max((1, 0), key=lambda k: len(wanted & {bare(row[k]) for row in rows}))
    return _table(
        [[row[by], row[by + 2]] for row in rows if row[by + 2]], source, "US Census adjacency"
    )


def _gwt(
    lines: list[list[str]], count: int, source: str, known: Sequence[str], weights: str | None
) -> Table:
    """Read a GWT file, which neither lists islands nor says what its numbers are."""
    listed = {bare(name) for line in lines for name in line[:2]}
    islands = [name for name in known if bare(name) not in listed]
    lines += [[name, name, "0"] for name in islands if len(listed) + len(islands) <= count]
    if weights is None and len({line[2] for line in lines if line[0] != line[1]}) > 1:
        notices.warning(
            f"{source}: all edges have weight 1. To use its numbers, set graph.weights=distance "
            "or graph.weights=weight."
        )
    table = _table([line[: 3 if weights else 2] for line in lines], source, "GWT")
    table.header[2:] = [weights] if weights else []
    return table


def _listed(tokens: list[str], count: int) -> list[list[str]] | None:
    """Read lists of neighbours.

    GAL and INLA files both give each node, how many neighbours it has, and those.
    """
    rows = []
    position = 0
    for _ in range(count):
        if position + 1 >= len(tokens) or not tokens[position + 1].isdigit():
            return None
        node = tokens[position]
        end = position + 2 + int(tokens[position + 1])
        rows += [[node, other] for other in [node, *tokens[position + 2 : end]]]
        position = end
    return rows if position == len(tokens) and len({row[0] for row in rows}) == count else None


def _in_order(
    rows: list[list[str]], source: str, known: Sequence[str], order: Sequence[str] | None
) -> list[list[str]]:
    """Give nodes that are only numbered the data's names, in its order."""
    ids = {name for row in rows for name in row}
    first = next((k for k in (1, 0) if ids == {str(k + n) for n in range(len(ids))}), None)
    if first is None or set(map(bare, known)) <= ids:
        return rows
    if order is None or len(order) != len(ids):
        held = f"has {len(order):,}" if order else "lists them in no one order"
        raise InputError(
            f"{source} numbers {len(ids):,} nodes in the order of the data, which {held}. "
            "Give the graph as an edge list with names."
        )
    notices.warning(
        f"{source} has no names, so it follows the data's order: {first} is '{order[0]}'."
    )
    return [[order[int(name) - first] for name in row] for row in rows]


def neighbour_table(
    text: str, source: str, known: Sequence[str], order: Sequence[str] | None, weights: str | None
) -> Table:
    """Read a GAL, GWT, INLA or US Census file as a table of edges."""
    if not (header := COUNT.match(text[:1000].encode())):
        return _census(text, source, known)
    count = int(header[1] or header[2])
    lines = [line.split() for line in text.strip().splitlines()[1:]]
    if rows := _listed([token for line in lines for token in line], count):
        return _table(_in_order(rows, source, known, order), source, "GAL or INLA")
    if (lines := list(filter(None, lines))) and all(len(x) == 3 and is_number(x[2]) for x in lines):
        return _gwt(lines, count, source, known, weights)
    raise InputError(
        f"{source} begins like a GAL, GWT or INLA file of {count:,} nodes, but its lines do not "
        "add up to that. Check its first line and each node's number of neighbours."
    )
