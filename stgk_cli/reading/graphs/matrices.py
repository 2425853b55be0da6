"""Adjacency matrices from NumPy, SciPy and Matrix Market, each as an edge list."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from stgk_cli.errors import InputError
from stgk_cli.reading.graphs.user_graph import look_like_distances, order_without_names
from stgk_cli.reading.tables.arrays import NPY, is_npz, numpy_array, numpy_arrays
from stgk_cli.reading.tables.foreign import read_as
from stgk_cli.reading.tables.table import Table, from_frame
from stgk_cli.reading.tables.unpacking import require_size
from stgk_cli.settings import Settings

MATRIX_MARKET = b"%%matrixmarket"


def is_matrix(content: bytes) -> bool:
    return content.startswith(NPY) or content[:14].lower() == MATRIX_MARKET or is_npz(content)


def read_matrix(
    content: bytes, path: Path, known: Sequence[str], order: Sequence[str] | None, options: Settings
) -> Table:
    """Read a matrix as a table of edges.

    A row is a source and a column a target. A self-loop keeps each node that has no edge.
    """
    from scipy.io import mminfo, mmread

    def require_shape(shape: tuple[int, ...]) -> None:
        if shape != (len(known),) * 2:
            raise InputError(
                f"{path} is a {' × '.join(map(str, shape))} matrix without names, and the data "
                f"has {len(known)} nodes. Give an edge list with names."
            )

    with read_as(path, "a matrix"):
        if content[:14].lower() == MATRIX_MARKET:
            header = mminfo(io.BytesIO(content))  # rows, columns, entries and more
            require_shape(header[:2])
            require_size(24 * header[2], path)
            matrix = mmread(io.BytesIO(content))
            kind = "Matrix Market"
        elif not content.startswith(NPY) and {"format", "shape", "data"} <= set(
            numpy_arrays(content, path)
        ):
            require_shape(tuple(np.load(io.BytesIO(content))["shape"].tolist()))
            matrix = sparse.load_npz(io.BytesIO(content))
            kind = "SciPy sparse"
            getattr(matrix, "check_format", lambda: None)()  # a wrong index would crash SciPy
        else:
            matrix = numpy_array(content, path, options["sheet"], "graph")
            kind = "NumPy"
            require_shape(matrix.shape)
        entries = sparse.coo_array(sparse.csr_array(matrix, dtype=float))
    names = np.array(order_without_names(str(path), known, order), dtype=object)
    kept = entries.data != 0
    edges = pd.DataFrame(
        {"source": names[entries.row], "target": names[entries.col], "weight": entries.data}
    )[kept]
    loops = pd.DataFrame({"source": names, "target": names, "weight": 1.0})
    table = from_frame(
        pd.concat([edges[edges["source"] != edges["target"]], loops], ignore_index=True), str(path)
    )
    table.facts["format"] = kind
    if (
        len(names) > 2
        and len(edges) >= len(names) * (len(names) - 1)
        and look_like_distances(pd.DataFrame(entries.tocsr()[:50, :50].toarray()))
    ):
        table.facts["unsure"] = "its numbers look like distances"
    return table
