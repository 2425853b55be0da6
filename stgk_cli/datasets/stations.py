"""Readings at stations: wind in Ireland and nitrogen dioxide in London."""

import re
import warnings

import numpy as np
import pandas as pd

from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import DAY, Calendar
from stgk_cli.datasets.download import in_data_folder, locate
from stgk_cli.reading.graphs.positions import Positions
from stgk_cli.runtime.lazy import require_extra

NEIGHBOURS = 4


def _joined(
    readings: pd.DataFrame, places: pd.DataFrame, step: pd.Timedelta
) -> tuple[Panel, Graph]:
    calendar = Calendar(pd.Timestamp(readings.index[0]), step)
    panel = Panel.regular(readings.to_numpy(), list(readings.columns), calendar)
    positions = Positions("the data set", places[["lat", "lon"]], geographic=True)
    return panel, positions.on_nodes(panel.nodes).graph(NEIGHBOURS, directed=False)


def irish_wind() -> tuple[Panel, Graph]:
    speeds = "irish_wind/wind.csv"
    stations = "irish_wind/stations.csv"
    if not (in_data_folder(speeds) and in_data_folder(stations)):
        return _joined(*_wind_from_r(), DAY)
    places = pd.read_csv(locate(stations), index_col="Code")
    return _joined(pd.read_csv(locate(speeds), index_col="date"), places, DAY)


def _wind_from_r() -> tuple[pd.DataFrame, pd.DataFrame]:
    require_extra("readers", "rdata")
    import rdata

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the file names no encoding, and is ASCII
        tables = rdata.read_rda(locate("irish_wind/wind.rda"))
    speeds, stations = (tables[name].rename(columns=str) for name in ("wind", "wind.loc"))
    parts = speeds[["year", "month", "day"]].astype(int)
    dates = pd.to_datetime(parts.assign(year=parts["year"] + 1900))
    places = stations.astype(str).set_index("Code")[["Latitude", "Longitude"]].map(_degrees)
    speeds = speeds.drop(columns=parts.columns).set_axis(dates).astype(float)
    return speeds, places.set_axis(["lat", "lon"], axis="columns")


def _degrees(text: str) -> float:
    """Read degrees from the likes of 51d56'N."""
    size = sum(float(part) / 60**k for k, part in enumerate(re.findall(r"[\d.]+", text)))
    return -size if text[-1] in "WS" else size


def london_no2() -> tuple[Panel, Graph]:
    readings = pd.read_csv(locate("london_no2/no2_2023-01.csv"), index_col="time")
    places = pd.read_csv(locate("london_no2/sites_2023-01.csv"), index_col="site")
    return _joined(readings, places, DAY / 24)


def _aqi36_table(name: str) -> pd.DataFrame:
    table = pd.read_csv(locate(f"aqi36/pm25_{name}.txt"), index_col="datetime")
    return table.set_axis(pd.to_datetime(table.index, format="%Y/%m/%d %H:%M:%S"))


def aqi36() -> tuple[Panel, Graph]:
    places = pd.read_csv(locate("aqi36/pm25_latlng.txt"), dtype={"sensor_id": str}, index_col=0)
    return _joined(_aqi36_table("ground"), places.set_axis(["lat", "lon"], axis=1), DAY / 24)


def aqi36_gaps() -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """Give the usual mask's times, nodes and marks. Every third month is scored."""
    table = _aqi36_table("missing")
    rows, columns = np.nonzero(table.isna().to_numpy())
    times = table.index[rows]
    return times, table.columns.to_numpy(object)[columns], 1 + (times.month % 3 == 0)
