"""Weekly influenza admissions by US state, as they stood for each round of the CDC's FluSight."""

from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.data.graph import Graph, name_order
from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import DAY, Calendar
from stgk_cli.data.versions import Versions
from stgk_cli.datasets.download import Source, fetch, in_data_folder, locate, pins
from stgk_cli.datasets.epidemics import state_borders

JOINED = "flusight/admissions.csv.gz"
ADDRESS = (
    "https://raw.githubusercontent.com/cdcepi/FluSight-forecast-hub/{}"
    "/target-data/target-hospital-admissions.csv"
)


def snapshots() -> dict[str, Path]:
    """Fetch each round's file, by its date. None is needed where STGK_DATA_DIR has them joined."""
    versions = {} if in_data_folder(JOINED) else pins()["flusight_versions"]
    return {
        date: fetch(Source(f"flusight/versions/{date}.csv", sha256, ADDRESS.format(commit)))
        for date, (commit, sha256) in versions.items()
    }


def from_snapshots(rows: pd.DataFrame) -> Panel:
    """Build a panel from the columns as_of, date, location and value.

    Weeks are dated by their last days.
    """
    nodes = sorted(rows["location"].unique(), key=name_order)
    first = rows["date"].min()
    steps = ((rows["date"] - first) // (7 * DAY)).to_numpy()
    blank = Panel.regular(
        np.full((steps.max() + 1, len(nodes)), np.nan), nodes, Calendar(first, 7 * DAY).dated("end")
    )
    version, dates = pd.factorize(pd.to_datetime(rows["as_of"]), sort=True)
    cells = steps * len(nodes) + pd.Index(nodes).get_indexer(rows["location"])
    versions = Versions.of(dates, blank, version, cells, rows["value"].to_numpy(float))
    return versions.panel(len(dates) - 1)


def flusight() -> tuple[Panel, Graph]:
    def read(path: Path) -> pd.DataFrame:
        return pd.read_csv(path, dtype={"location": str}, parse_dates=["date"])

    parts = [read(path).assign(as_of=date) for date, path in snapshots().items()]
    rows = (pd.concat(parts) if parts else read(locate(JOINED))).query("location != 'US'")
    panel = from_snapshots(rows)
    codes = pd.read_csv(locate("flusight/locations.csv"), dtype=str, index_col="abbreviation")
    return panel, state_borders(panel.nodes, codes["location"])
