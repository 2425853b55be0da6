"""HDF5 files as tables: plain arrays, and frames as pandas stores them. Nothing is unpickled."""

import datetime
import io
import pickletools
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stgk_cli.errors import InputError
from stgk_cli.reading.tables.arrays import chosen_array, decoded, frame_of_array
from stgk_cli.reading.tables.foreign import read_as, refuse_pickle
from stgk_cli.reading.tables.unpacking import require_size

if TYPE_CHECKING:
    import h5py

PICKLED_NONE = "N."
FIRST_YEAR = 1000  # an index of larger whole numbers holds years or dates


def _attribute(item: "h5py.HLObject", name: str) -> str:
    text = str(decoded(item.attrs.get(name, "")))
    return "" if text == PICKLED_NONE else text


def _pickled_call(pickle: str) -> tuple[list[str], list[int]]:
    """Give the names and the whole numbers that a pickle mentions. It is parsed, and never run."""
    steps = [(step.name, argument) for step, argument, _ in pickletools.genops(pickle.encode())]
    names = [str(x).split()[-1] for step, x in steps if step in ("GLOBAL", "UNICODE", "STRING")]
    numbers = [x for step, x in steps if step in ("INT", "LONG") and isinstance(x, int)]
    return names, numbers


def _zone(stored: str, path: Path) -> str | datetime.tzinfo:
    """Read a time zone, which pandas stores by its name, or as a pickle if it has none."""
    if "\n" not in stored:
        return stored
    names, numbers = _pickled_call(stored)
    if "timedelta" in names:
        days, seconds = numbers[:2]
        return datetime.timezone(datetime.timedelta(days, seconds))
    if "FixedOffset" in names:
        return datetime.timezone(datetime.timedelta(minutes=numbers[0]))
    if not {"_UTC", "tzutc", "UTC"} & set(names):
        refuse_pickle(path, "pd.read_hdf")
    return "UTC"


def _period_starts(ordinals: np.ndarray, stored: str, path: Path) -> pd.DatetimeIndex:
    """Give the first moment of each period, from the pickled offset that is their length."""
    names, numbers = _pickled_call(stored)
    offset = getattr(pd.offsets, names[0], None)
    if not (isinstance(offset, type) and "_reconstructor" not in names and numbers):
        refuse_pickle(path, "pd.read_hdf")
    return pd.PeriodIndex.from_ordinals(ordinals, freq=offset(*numbers)).start_time


def _moments(array: "h5py.Dataset", kind: str, path: Path) -> pd.DatetimeIndex:
    """Read times, which pandas stores in UTC if they have a zone."""
    unit = kind.partition(",")[0].rstrip("]") + "]" if "[" in kind else "datetime64[ns]"
    times = pd.DatetimeIndex(array[()].ravel().astype(unit))
    zone = _attribute(array, "tz")
    return times.tz_localize("UTC").tz_convert(_zone(zone, path)) if zone else times


def _labels(array: "h5py.Dataset", path: Path) -> pd.Index:
    """Read an axis as pandas wrote it."""
    kind = _attribute(array, "kind")
    if kind == "object":
        refuse_pickle(path, "pd.read_hdf")
    if kind.startswith("datetime64"):
        return _moments(array, kind, path)
    values = array[()]
    if _attribute(array, "index_class") == "period":
        return _period_starts(values, _attribute(array, "freq"), path)
    if kind == "date":
        return pd.DatetimeIndex([datetime.date.fromordinal(day) for day in values.tolist()])
    if kind.startswith("timedelta64"):
        raise InputError(
            f"{path} has durations for its index. Add the starting time to them, and save it again."
        )
    return pd.Index([decoded(value) for value in values.tolist()])


def _block(group: "h5py.Group", name: str, path: Path) -> pd.DataFrame:
    """Read the columns that share a type."""
    values = group[f"{name}_values"]
    columns = _labels(group[f"{name}_items"], path)
    kind = _attribute(values, "value_type")
    if _attribute(values, "tz"):  # such a column has a block to itself
        return pd.DataFrame({columns[0]: _moments(values, kind, path)})
    array = values[()] if values.attrs.get("transposed") else values[()].T
    if kind.startswith("datetime64"):
        array = array.astype(kind if "[" in kind else "datetime64[ns]")
    return pd.DataFrame(array, columns=columns)


def _pandas_frame(group: "h5py.Group", path: Path) -> pd.DataFrame:
    blocks = [name.removesuffix("_values") for name in group if name.endswith("_values")]
    has_text = any(group[f"{name}_values"].dtype.hasobject for name in blocks)
    if has_text or not {"axis0", "axis1"} <= set(group):
        refuse_pickle(path, "pd.read_hdf")  # its text columns and its table format need one
    frame = pd.concat([_block(group, name, path) for name in blocks], axis=1)
    frame = frame[_labels(group["axis0"], path)]
    index = _labels(group["axis1"], path)
    name = _attribute(group["axis1"], "name")
    if isinstance(index, pd.DatetimeIndex):
        name = "time"
    elif not name and index.dtype.kind == "i" and (index >= FIRST_YEAR).all():
        name = "time"  # and not the numbers of rows
    return frame.set_axis(index.rename(name or None))


def read_hdf5(content: bytes, path: Path, asked: str | None, group: str) -> pd.DataFrame | None:
    """Read the array or frame that is asked for. Give None for NetCDF-4, which is HDF5 inside."""
    import h5py
    import hdf5plugin  # noqa: F401  (it gives h5py the filters blosc and bzip2)

    with read_as(path, "HDF5"), h5py.File(io.BytesIO(content)) as file:
        items: dict[str, h5py.HLObject] = {}
        file.visititems(items.__setitem__)
        arrays = {name: item for name, item in items.items() if isinstance(item, h5py.Dataset)}
        if any(x.external or x.is_virtual for x in arrays.values()):
            raise InputError(f"{path} keeps its values in other files. Save them in this one.")
        require_size(sum((x.size or 0) * max(x.dtype.itemsize, 8) for x in arrays.values()), path)
        has_dimensions = any("DIMENSION_LIST" in x.attrs for x in arrays.values())
        if has_dimensions or "_NCProperties" in file.attrs:
            return None

        frames = [name for name, item in items.items() if "pandas_type" in item.attrs]
        shapes = {}
        for name in frames:
            shapes[name] = tuple(len(items[name].get(axis, ())) for axis in ("axis1", "axis0"))
        for name, array in arrays.items():
            if array.shape and not any(name.startswith(f"{frame}/") for frame in frames):
                shapes[name] = array.shape
        name = chosen_array(shapes, path, asked, group)
        if name in frames:
            return _pandas_frame(items[name], path)
        return frame_of_array(arrays[name][()], path)
