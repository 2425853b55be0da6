"""NumPy's, HDF5's and NetCDF's arrays, as tables. Nothing in them is ever unpickled."""

import io
import math
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np
import pandas as pd

from stgk_cli.errors import Ambiguity, InputError, abridge, notices, suggest
from stgk_cli.reading.tables.foreign import read_as, refuse_pickle
from stgk_cli.reading.tables.table import Table, from_frame
from stgk_cli.reading.tables.unpacking import require_size
from stgk_cli.runtime.lazy import require_extra

if TYPE_CHECKING:
    import h5py

TIME = re.compile("(valid_)?time|date|t", re.IGNORECASE)
POSITIONS = ("lat", "lon", "latitude", "longitude", "x", "y")
NPY = b"\x93NUMPY"
HDF5 = b"\x89HDF\r\n\x1a\n"
NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def is_npz(content: bytes) -> bool:
    if not content.startswith(b"PK\x03\x04"):
        return False
    return all(x.endswith(".npy") for x in zipfile.ZipFile(io.BytesIO(content)).namelist())


def holds_arrays(content: bytes) -> bool:
    return content.startswith((NPY, HDF5, *NETCDF)) or is_npz(content)


def _chosen(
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
            _chosen(numpy_arrays(content, path), path, asked, group)
        ]


def _frame(array: np.ndarray, path: Path) -> pd.DataFrame:
    """Number the times from 1 and the nodes from 0. A third axis gives a column per feature."""
    if array.dtype.names and array.ndim == 1:
        return pd.DataFrame(array).map(_decoded)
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


def _decoded(value: object) -> object:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else value


def _labels(array: "h5py.Dataset") -> pd.Index:
    """Read an axis as pandas wrote it."""
    kind = str(_decoded(array.attrs.get("kind", "")))
    values = array[()]
    if not kind.startswith("datetime64"):
        return pd.Index(list(map(_decoded, values.tolist())))
    times = pd.DatetimeIndex(values.astype(kind if "[" in kind else "datetime64[ns]"))
    if (zone := array.attrs.get("tz")) is None:
        return times
    zone = str(_decoded(zone))  # a name, or else a pickle
    return times.tz_localize("UTC").tz_convert(zone if re.fullmatch(r"[\w/+-]+", zone) else "UTC")


def _pandas_frame(group: "h5py.Group", path: Path) -> pd.DataFrame:
    blocks = [x.removesuffix("_values") for x in group if x.endswith("_values")]
    if not {"axis0", "axis1"} <= set(group) or any(
        group[f"{x}_values"].dtype.hasobject for x in blocks
    ):
        refuse_pickle(path, "pd.read_hdf")  # its text columns and its table format need one
    parts = []
    for block in blocks:
        values = group[f"{block}_values"]
        kind = str(_decoded(values.attrs.get("value_type", "")))
        kind = {"datetime64": "datetime64[ns]"}.get(kind, kind)
        array = values[()].astype(kind) if kind.startswith("datetime64") else values[()]
        parts.append(
            pd.DataFrame(
                array if values.attrs.get("transposed") else array.T,
                columns=_labels(group[f"{block}_items"]),
            )
        )
    index = _labels(group["axis1"])
    frame = pd.concat(parts, axis=1)[_labels(group["axis0"])].set_axis(index)
    return frame.rename_axis("time") if isinstance(index, pd.DatetimeIndex) else frame


def _hdf5(content: bytes, path: Path, asked: str | None, group: str) -> pd.DataFrame | None:
    """Give None for a NetCDF-4 file, which is HDF5 inside."""
    import h5py

    with read_as(path, "HDF5"), h5py.File(io.BytesIO(content)) as file:
        items: dict[str, h5py.HLObject] = {}
        file.visititems(items.__setitem__)
        arrays = {name: x for name, x in items.items() if isinstance(x, h5py.Dataset)}
        if any(x.external or x.is_virtual for x in arrays.values()):
            raise InputError(f"{path} keeps its values in other files. Save them in this one.")
        require_size(sum((x.size or 0) * max(x.dtype.itemsize, 8) for x in arrays.values()), path)
        if "_NCProperties" in file.attrs or any(
            "DIMENSION_LIST" in x.attrs for x in arrays.values()
        ):
            return None
        frames = [name for name, x in items.items() if "pandas_type" in x.attrs]
        shapes = {
            name: tuple(len(items[name].get(x, ())) for x in ("axis1", "axis0")) for name in frames
        }
        shapes |= {
            k: x.shape
            for k, x in arrays.items()
            if x.shape and not any(k.startswith(f"{name}/") for name in frames)
        }
        name = _chosen(shapes, path, asked, group)
        return (
            _pandas_frame(items[name], path) if name in frames else _frame(arrays[name][()], path)
        )


def _netcdf(content: bytes, path: Path, asked: str | None, group: str) -> pd.DataFrame:
    """Give a row for each time and station, with every variable that has both, and the
    positions."""
    require_extra("netcdf", "xarray", "netCDF4")
    import xarray

    with (
        read_as(path, "NetCDF"),
        xarray.open_dataset(content, engine="netcdf4", create_default_indexes=False) as whole,
    ):
        require_size(8 * sum(x.size for x in whole.variables.values()), path)
        lone = [k for k, size in whole.sizes.items() if size == 1 and not TIME.fullmatch(str(k))]
        file = whole.squeeze(lone if len(whole.sizes) - len(lone) > 1 else [], drop=True)
        dated = [
            str(x.dims[0])
            for k, x in file.variables.items()
            if x.ndim == 1 and (x.dtype.kind == "M" or TIME.fullmatch(str(k)))
        ]
        time = next(iter(dated + [str(x) for x in file.dims if TIME.fullmatch(str(x))]), None)
        bounds = {x.attrs.get("bounds") for x in file.variables.values()}
        series = {
            str(k): x
            for k, x in file.data_vars.items()
            if x.ndim == 2 and time in x.dims and x.dtype.kind in "biuf" and k not in bounds
        }
        if not series:
            raise InputError(
                f"{path} has no variable over a time and a station; its axes are "
                f"{abridge(file.dims)}. Choose the places of a grid first."
            )
        first = series[
            _chosen({k: x.shape for k, x in series.items()}, path, asked, group)
            if asked
            else next(iter(series))
        ]
        station = next(x for x in first.dims if x != time)
        by_station = {str(k): x for k, x in file.variables.items() if x.dims == (station,)}
        names = [k for k, x in by_station.items() if x.attrs.get("cf_role") or k == station] + [
            k for k, x in by_station.items() if x.dtype.kind in "OSU"
        ]
        nodes = (
            list(map(_decoded, by_station[names[0]].values.tolist()))
            if names
            else range(file.sizes[station])
        )
        times = next(
            (
                x.values
                for k, x in file.variables.items()
                if x.dims == (time,) and (k == time or x.dtype.kind == "M")
            ),
            np.arange(1, file.sizes[time] + 1),
        )
        columns = {
            k: x.transpose(time, station).values.ravel()
            for k, x in series.items()
            if station in x.dims and asked in (None, k)
        }
        columns |= {
            k: np.tile(x.values, len(times))
            for k, x in by_station.items()
            if k.lower() in POSITIONS
        }
        return pd.DataFrame(
            columns, pd.MultiIndex.from_product([times, nodes], names=["time", "node"])
        )


def array_table(content: bytes, path: Path, asked: str | None, group: str) -> Table:
    """`asked` chooses among several arrays, and `group` owns that option."""
    kind = "NetCDF"
    frame = None
    if content.startswith(HDF5):
        frame = _hdf5(content, path, asked, group)
        kind = kind if frame is None else "HDF5"
    elif not content.startswith(NETCDF):
        kind = "NumPy"
        frame = _frame(numpy_array(content, path, asked, group), path)
    table = from_frame(_netcdf(content, path, asked, group) if frame is None else frame, str(path))
    table.facts["format"] = kind
    return table
