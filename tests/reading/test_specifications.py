"""Files that their own libraries wrote, read as those libraries and their specifications say."""

import datetime
import pickle
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest

from stgk_cli.errors import InputError
from tests.files import load, times_of

Y = np.arange(1.0, 25).reshape(8, 3)
NAMES = ["a", "b", "c"]


def stations(values=Y, calendar="standard", days=range(8), kind="f4", **attributes):
    with netCDF4.Dataset("a.nc", "w") as file:
        file.createDimension("time", 8)
        file.createDimension("station", 3)
        time = file.createVariable("time", "f8", ("time",))
        time.setncatts({"units": "days since 2021-02-25", "calendar": calendar})
        time[:] = list(days)
        file.createVariable("station", str, ("station",))[:] = np.array(NAMES, object)
        for name, standard in (("north", "latitude"), ("east", "longitude")):
            position = file.createVariable(name, "f8", ("station",))
            position.standard_name = standard
            position[:] = [50.0, 50.1, 50.3]
        flow = file.createVariable("flow", kind, ("time", "station"))
        flow.setncatts(attributes)
        flow[: len(values)] = values
    return Path("a.nc")


@pytest.mark.parametrize(
    "options",
    [
        {"values": Y[:6]},
        {"values": Y[:6], "kind": "i2", "scale_factor": 0.5},
        {"valid_range": np.float32([3, 20])},
        {"valid_min": np.float32(3)},
        {"valid_max": np.int16(40), "kind": "i2", "scale_factor": 0.5},
    ],
)
def test_netcdf_is_missing_where_its_own_library_says(options):
    with netCDF4.Dataset(stations(**options)) as file:
        expected = file["flow"][:].astype(float).filled(np.nan)
    assert np.isnan(expected).any()
    np.testing.assert_array_equal(load(Path("a.nc")).panel.values, expected)


def test_netcdf_positions_are_found_by_their_standard_names():
    data = load(stations(), graph={"name": "knn", "k": 1})
    assert data.graph.weights[0, 1] > 0 == data.graph.weights[0, 2]


def test_a_calendar_of_360_days_is_read_by_the_month_and_otherwise_refused():
    panel = load(stations(calendar="360_day", days=range(0, 240, 30))).panel
    assert times_of(panel)[:2] == ["2021-02-25", "2021-03-25"]
    with pytest.raises(InputError, match="360_day"):
        load(stations(calendar="360_day"))


@pytest.mark.parametrize("indexed", [False, True])
def test_ragged_series(indexed):
    station, day = np.nonzero(Y.T % 5)
    order = np.argsort(day, kind="stable") if indexed else slice(None)
    with netCDF4.Dataset("a.nc", "w") as file:
        file.createDimension("obs", len(day))
        file.createDimension("station", 3)
        names = file.createVariable("name", str, ("station",))
        names.cf_role = "timeseries_id"
        names[:] = np.array(NAMES, object)
        index = file.createVariable("index", "i4", ("obs" if indexed else "station",))
        index.setncatts(
            {"instance_dimension": "station"} if indexed else {"sample_dimension": "obs"}
        )
        index[:] = station[order] if indexed else np.bincount(station)
        time = file.createVariable("time", "f8", ("obs",))
        time.units = "days since 2021-01-01"
        time[:] = day[order]
        file.createVariable("flow", "f8", ("obs",))[:] = Y[day, station][order]
    panel = load(Path("a.nc")).panel
    assert list(panel.nodes) == NAMES
    np.testing.assert_array_equal(panel.values, np.where(Y % 5, Y, np.nan))


def offset(hours):
    zone = datetime.timezone(datetime.timedelta(hours=hours))
    return pd.date_range("2020-01-01", periods=8, tz=zone)


INDICES = {
    "2020-01-01": offset(5.5),
    "2020-01-02": offset(-8) + pd.Timedelta(days=1),
    "2020-03-01": pd.period_range("2020-03", periods=8, freq="M"),
    "2019-12-29": pd.period_range("2020-01-01", periods=8, freq="W-SAT"),
    "2020-04-01": pd.period_range("2020Q2", periods=8, freq="Q"),
    "2020-01-05": pd.Index([datetime.date(2020, 1, day) for day in range(5, 13)]),
    "2001": pd.Index(np.arange(2001, 2009)),
    "2011": pd.Index(np.arange(2011, 2019), name="year"),
}


@pytest.mark.parametrize("first", INDICES)
def test_the_index_of_pandas_hdf5(first):
    pd.DataFrame(Y, INDICES[first], NAMES).to_hdf("a.h5", key="table")
    panel = load(Path("a.h5")).panel
    assert times_of(panel)[0] == first
    np.testing.assert_array_equal(panel.values, Y)


@pytest.mark.parametrize("library", ["zlib", "blosc", "blosc:lz4", "blosc2", "bzip2"])
def test_compressed_hdf5(library):
    values = np.tile(Y, (500, 1))
    frame = pd.DataFrame(values, pd.date_range("2001", periods=len(values)), NAMES)
    frame.to_hdf("a.h5", key="table", complib=library, complevel=5)
    np.testing.assert_array_equal(load(Path("a.h5")).panel.values, values)


def test_stata_has_its_labels_for_nodes_and_even_weeks(caplog):
    weeks = [
        *pd.date_range("2020-12-02", periods=4, freq="7D"),
        *pd.date_range("2021", periods=4, freq="7D"),
    ]
    frame = pd.DataFrame({"week": np.repeat(weeks, 3), "region": [3, 1, 2] * 8, "cases": Y.ravel()})
    labels = {"region": {3: "a", 1: "b", 2: "c"}}
    frame.to_stata("a.dta", convert_dates={"week": "tw"}, write_index=False, value_labels=labels)
    panel = load(Path("a.dta")).panel
    assert list(panel.nodes) == NAMES
    assert panel.steps.tolist() == list(range(8))
    assert times_of(panel)[-1] == "2021-01-22"
    np.testing.assert_array_equal(panel.values, Y)
    assert "2020w49" in caplog.text


def test_years_without_a_calendar_of_holidays_are_refused():
    frame = pd.DataFrame(Y, pd.date_range("1985-12-20", periods=8, name="date"), NAMES)
    with pytest.raises(InputError, match="no calendar for 1985"):
        load(frame.to_csv(), holidays="DE")


def test_an_ordinary_sunday_is_no_holiday_in_sweden():
    frame = pd.DataFrame(Y, pd.date_range("2021-02-01", periods=8, name="date"), NAMES)
    panel = load(frame.to_csv(), holidays="SE").panel
    assert not panel.covariates.at(panel.steps).any()


def python_2_pickle(names, matrix):
    """A list of names, a map and a float32 matrix, whose bytes are a `str` as in Python 2."""
    content = pickle.dumps([names, dict(zip(names, range(3), strict=True)), matrix], protocol=3)
    as_bytes = b"C" + bytes([matrix.nbytes]) + matrix.tobytes()
    assert as_bytes in content
    return b"\x80\x02" + content[2:].replace(as_bytes, b"U" + as_bytes[1:])


def test_the_advice_converts_a_pickled_traffic_graph(stgk):
    weights = np.float32([[1, 0.9, 0], [0.9, 1, 0.7], [0, 0.7, 1]])
    Path("adj_mx.pkl").write_bytes(python_2_pickle(["c", "a", "b"], weights))
    pd.DataFrame(Y, pd.date_range("2021", periods=8, name="date"), NAMES).to_csv("a.csv")
    with pytest.raises(UnicodeDecodeError):
        pickle.loads(Path("adj_mx.pkl").read_bytes())
    said = stgk("data", "check", "a.csv", "--graph", "adj_mx.pkl", status=2).err
    exec("\n".join(line.strip() for line in said.splitlines()[1:]))
    graph = load(Path("a.csv"), graph={"name": "file", "path": "adj_mx.csv"}).graph
    assert graph.weights[0, 2] == pytest.approx(0.9)
    assert graph.weights[1, 2] == 0
