"""NetCDF files of stations' series, read by the CF conventions."""

import operator
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stgk_cli.errors import InputError, abridge, notices
from stgk_cli.reading.tables.arrays import chosen_array, decoded
from stgk_cli.reading.tables.foreign import read_as
from stgk_cli.reading.tables.unpacking import require_size
from stgk_cli.runtime.lazy import require_extra
from stgk_cli.settings import Record

if TYPE_CHECKING:
    from xarray import Dataset, Variable

TIME = re.compile("(valid_)?time|date|t", re.IGNORECASE)
POSITIONS = ("lat", "lon", "latitude", "longitude", "x", "y")
STANDARD_POSITIONS = {
    "latitude": "latitude",
    "longitude": "longitude",
    "projection_x_coordinate": "x",
    "projection_y_coordinate": "y",
}
CALENDARS_WITH_OTHER_DAYS = ("360_day", "all_leap", "366_day")


def _invalid(stored: "Variable", decoded_values: np.ndarray) -> np.ndarray:
    """Mark what the format calls missing and xarray does not: its default fill, and bad ranges."""
    from netCDF4 import default_fillvals

    values = stored.values
    marked = np.zeros(values.shape, dtype=bool)
    if "_FillValue" not in stored.attrs and values.itemsize > 1:  # bytes have no default
        marked |= values == np.array(default_fillvals[values.dtype.str[1:]], values.dtype)

    low, high = stored.attrs.get("valid_range", (None, None))
    bounds = stored.attrs.get("valid_min", low), stored.attrs.get("valid_max", high)
    for bound, beyond in zip(bounds, (operator.lt, operator.gt), strict=True):
        if bound is None:
            continue
        bound = np.asarray(bound)
        if bound.dtype.kind == "f" and values.dtype.kind != "f":  # so it is in the unpacked unit
            marked |= beyond(decoded_values, bound)
        elif stored.attrs.get("_Unsigned") == "true":
            unsigned = f"u{values.itemsize}"
            marked |= beyond(values.astype(unsigned), bound.astype(unsigned))
        else:
            marked |= beyond(
                values, bound.astype(values.dtype) if values.dtype.kind == "f" else bound
            )
    return marked


def _decode(stored: "Dataset", path: Path) -> "Dataset":
    """Unpack the values and the times, and blank all that is missing."""
    import xarray

    for name, variable in stored.variables.items():
        if variable.ndim > 1 and variable.attrs.get("standard_name", name) == "time":
            raise InputError(
                f"{path} is one of CF's incomplete arrays, in which each station has times of its "
                "own. Save it as a ragged array, or as CSV."
            )
    file = xarray.decode_cf(stored, decode_timedelta=False)
    for name, variable in list(file.variables.items()):
        if variable.dtype.kind not in "iuf" or name in file.dims:
            continue
        invalid = _invalid(stored.variables[name], variable.values)
        if invalid.any():
            file[name] = variable.where(~invalid)
            notices.warning(
                f"{path}: {invalid.sum():,} values of '{name}' were never written, or lie outside "
                "its valid range, so they are missing."
            )
    return file


def _holds_times(name: object, variable: "Variable") -> bool:
    decoded_as_time = " since " in variable.encoding.get("units", "")
    return variable.ndim == 1 and (decoded_as_time or bool(TIME.fullmatch(str(name))))


def _times(file: "Dataset", axis: str, path: Path) -> np.ndarray:
    """Give the times along an axis, or else its positions from 1."""
    along = [x for name, x in file.variables.items() if x.dims == (axis,) and _holds_times(name, x)]
    if not along:
        return np.arange(1, file.sizes[axis] + 1)
    variable = max(along, key=lambda x: x.dtype.kind in "MO")
    calendar = variable.encoding.get("calendar", "").lower()
    # Months are the same in every calendar.
    if calendar in CALENDARS_WITH_OTHER_DAYS:
        days = {time.day for time in variable.values}
        if len(days) > 1 or max(days) > 28:
            raise InputError(
                f"{path} has the {calendar} calendar, some of whose days do not exist. Convert it "
                "with xarray's convert_calendar('standard', align_on='year')."
            )
    return variable.values


def _stations(file: "Dataset", axis: str) -> pd.DataFrame:
    """Give a row for each station, with its name as `node`, and its position."""
    about = {str(name): x for name, x in file.variables.items() if x.dims == (axis,)}
    names = [x for x in about.values() if x.attrs.get("cf_role")]
    names += [x for name, x in about.items() if name == axis or x.dtype.kind in "OSU"]
    nodes = names[0].values.tolist() if names else range(file.sizes[axis])
    stations = pd.DataFrame({"node": [decoded(node) for node in nodes]})
    for name, variable in about.items():
        if standard := STANDARD_POSITIONS.get(variable.attrs.get("standard_name", "")):
            stations[name if name.lower() in POSITIONS else standard] = variable.values
        elif name.lower() in POSITIONS:
            stations[name] = variable.values
    return stations


def _ragged_index(file: "Dataset") -> tuple[str, str, np.ndarray] | None:
    """Give a ragged array's axes of samples and of stations, and the station of each sample."""
    for variable in file.variables.values():
        if samples := variable.attrs.get("sample_dimension"):
            counts = variable.values.astype(int)
            return samples, str(variable.dims[0]), np.repeat(np.arange(len(counts)), counts)
        if stations := variable.attrs.get("instance_dimension"):
            return str(variable.dims[0]), stations, variable.values.astype(int)
    return None


def _series(file: "Dataset", axes: set[str]) -> dict[str, "Variable"]:
    """Give the measured variables that have exactly those axes."""
    bounds = {x.attrs.get("bounds") for x in file.variables.values()}
    return {
        str(name): x.variable
        for name, x in file.data_vars.items()
        if set(x.dims) == axes
        and x.dtype.kind in "biuf"
        and name not in bounds
        and "instance_dimension" not in x.attrs
        and not _holds_times(name, x.variable)
    }


def _asked_for(
    series: dict[str, "Variable"], path: Path, asked: str | None, group: str
) -> dict[str, "Variable"]:
    if asked is None:
        return series
    name = chosen_array({name: x.shape for name, x in series.items()}, path, asked, group)
    return {name: series[name]}


def _long_table(times: np.ndarray, stations: pd.DataFrame, values: Record) -> pd.DataFrame:
    """Join the values to the time and the station of each."""
    stations = stations.reset_index(drop=True)
    table = pd.DataFrame(values).join(stations.drop(columns="node"))
    return table.set_axis(
        pd.MultiIndex.from_arrays([times, stations["node"]], names=["time", "node"])
    )


def _rectangular(file: "Dataset", path: Path, asked: str | None, group: str) -> pd.DataFrame:
    """Read variables over a time and a station. Further axes of one element are dropped."""
    lone = [
        axis for axis, size in file.sizes.items() if size == 1 and not TIME.fullmatch(str(axis))
    ]
    if len(file.sizes) - len(lone) > 1:
        file = file.squeeze(lone, drop=True)
    in_time = [x.dims[0] for name, x in file.variables.items() if _holds_times(name, x)]
    in_time += [axis for axis in file.dims if TIME.fullmatch(str(axis))]
    series: dict[str, Variable] = {}
    for axis in file.dims if in_time else ():
        if axis != in_time[0]:
            series |= _series(file, {str(in_time[0]), str(axis)})
    if not series:
        raise InputError(
            f"{path} has no variable over a time and a station; its axes are "
            f"{abridge(file.dims)}. Choose the places of a grid first."
        )
    series = _asked_for(series, path, asked, group)
    time = str(in_time[0])
    first = next(series[name] for name in file.data_vars if name in series)
    station = next(str(axis) for axis in first.dims if axis != time)
    values = {
        name: x.transpose(time, station).values.ravel()
        for name, x in series.items()
        if station in x.dims
    }
    times = _times(file, time, path)
    stations = _stations(file, station)
    each = np.tile(np.arange(len(stations)), len(times))
    return _long_table(np.repeat(times, len(stations)), stations.iloc[each], values)


def read_netcdf(content: bytes, path: Path, asked: str | None, group: str) -> pd.DataFrame:
    """Give a row for each time and station, with the measured variables and the position."""
    require_extra("netcdf", "xarray", "netCDF4")
    import xarray

    options: Record = {"engine": "netcdf4", "decode_cf": False, "create_default_indexes": False}
    with read_as(path, "NetCDF"), xarray.open_dataset(content, **options) as stored:
        require_size(8 * sum(x.size for x in stored.variables.values()), path)
        file = _decode(stored, path)
        if (ragged := _ragged_index(file)) is None:
            return _rectangular(file, path, asked, group)
        samples, station, each = ragged
        series = _asked_for(_series(file, {samples}), path, asked, group)
        values = {name: x.values[: len(each)] for name, x in series.items()}
        times = _times(file, samples, path)[: len(each)]
        return _long_table(times, _stations(file, station).iloc[each], values)
