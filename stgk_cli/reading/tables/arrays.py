"""NumPy's arrays as tables, and the choice among a file's arrays. Nothing is ever unpickled."""

import io
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from stgk_cli.errors import Ambiguity, InputError, abridge, notices, suggest
from stgk_cli.reading.tables.foreign import read_as, refuse_pickle
from stgk_cli.reading.tables.unpacking import require_size

NPY = b"\x93NUMPY"
HDF5 = b"\x89HDF\r\n\x1a\n"
NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def is_npz(content: bytes) -> bool:
    if not content.startswith(b"PK\x03\x04"):
        return False
    return all(x.endswith(".npy") for x in zipfile.ZipFile(io.BytesIO(content)).namelist())


def holds_arrays(content: bytes) -> bool:
    return content.startswith((NPY, HDF5, *NETCDF)) or is_npz(content)


def chosen_array(
    shapes: Mapping[str, tuple[int, ...]], path: Path, asked: str | None, group: str
) -> str:
    """Choose the array that `sheet` names, or else the only one with two or three axes."""
    if asked is not None:
        if (name := asked.strip("/")) not in shapes:
            raise InputError(f"{path} has no array '{asked}'. {suggest(name, shapes)}")
        return name
    tables = [name for name, shape in shapes.items() if len(shape) in (2, 3)] or list(shapes)
    if not tables:
        raise InputError(f"{path} holds no array.")
    if len(tables) > 1:
        listed = abridge((f"{x} ({' × '.join(map(str, shapes[x]))})" for x in tables), 8)
        largest = max(tables, key=lambda x: math.prod(shapes[x]))
        raise Ambiguity(
            f"{path} holds {listed}. Choose with {group}.sheet.", {f"{group}.sheet": largest}
        )
    return tables[0]


def _npy_shape(file: IO[bytes], path: Path) -> tuple[int, ...]:
    """Read a header, and refuse what would be unpickled or is too large."""
    form = np.lib.format
    read = (
        form.read_array_header_1_0
        if form.read_magic(file) == (1, 0)
        else form.read_array_header_2_0
    )
    shape, _, kind = read(file)
    if kind.hasobject:
        refuse_pickle(path, "np.load")
    require_size(math.prod(shape) * max(kind.itemsize, 8), path)
    return shape


def numpy_arrays(content: bytes, path: Path) -> dict[str, tuple[int, ...]]:
    """Give the shape of each array in an .npz file."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {
            x.removesuffix(".npy"): _npy_shape(archive.open(x), path) for x in archive.namelist()
        }


def numpy_array(content: bytes, path: Path, asked: str | None, group: str) -> np.ndarray:
    with read_as(path, "a NumPy array"):
        if content.startswith(NPY):
            _npy_shape(io.BytesIO(content), path)
            return np.load(io.BytesIO(content))
        return np.load(io.BytesIO(content))[
            chosen_array(numpy_arrays(content, path), path, asked, group)
        ]


def frame_of_array(array: np.ndarray, path: Path) -> pd.DataFrame:
    """Number the times from 1 and the nodes from 0. A third axis gives a column per feature."""
    if array.dtype.names and array.ndim == 1:
        return pd.DataFrame(array).map(decoded)
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2, 3) or not array.size:
        raise InputError(
            f"{path} holds {array.dtype.name} of shape {array.shape}. stgk needs numbers by "
            "time × node, or by time × node × feature."
        )
    array = array.astype(float).reshape(*array.shape, *[1] * (3 - array.ndim))
    times = pd.RangeIndex(1, len(array) + 1, name="time")
    notices.warning(
        f"{path} has no labels, so it is read as {len(array):,} times × {array.shape[1]:,} "
        "nodes, numbered from 1 and from 0."
    )
    if array.shape[2] == 1:
        return pd.DataFrame(array[..., 0], times)
    if array.shape[2] > max(array.shape[1], 32):
        raise InputError(
            f"{path} has the shape {array.shape}. Put the time first and the features last, "
            "with numpy.transpose."
        )
    cells = pd.MultiIndex.from_product([times, range(array.shape[1])], names=["time", "node"])
    return pd.DataFrame(array.reshape(len(cells), -1), cells).add_prefix("feature")


def decoded(value: object) -> object:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else value
