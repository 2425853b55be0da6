"""Weekly measles cases in the districts of Weser-Ems, with their populations."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from stgk_cli.data.builders import from_edges
from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.data.side import SideData
from stgk_cli.data.timeline import DAY, Calendar
from stgk_cli.datasets.download import in_data_folder, locate
from stgk_cli.runtime.lazy import require_extra

TABLES = ("measles/counts.csv", "measles/districts.csv", "measles/edges.csv")
FIRST_WEEK = pd.Timestamp("2001-01-01")


def _from_r() -> tuple[pd.DataFrame, pd.Series, np.ndarray]:
    """Read an `sts` object of R's surveillance package. Only the populations' shares matter."""
    require_extra("readers", "rdata")
    import rdata

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it has no converters for S4 classes, and needs none
        held = rdata.read_rda(locate("measles/measlesWeserEms.RData"))["measlesWeserEms"]
    nodes = np.asarray(held.observed[held.observed.dims[1]]).astype(str)
    shares = pd.Series(np.asarray(held.populationFrac)[0], nodes)
    borders = nodes[np.argwhere(np.asarray(held.neighbourhood) == 1)]
    return pd.DataFrame(np.asarray(held.observed), columns=nodes), shares, borders


def measles() -> tuple[Panel, Graph]:
    if all(map(in_data_folder, TABLES)):
        counts, districts, edges = (pd.read_csv(locate(name), dtype=str) for name in TABLES)
        counts = counts.drop(columns="date")
        people = districts.set_index("node")["population"]
        borders = edges.to_numpy()
    else:
        counts, people, borders = _from_r()
    panel = Panel.regular(counts.to_numpy(float), list(counts), Calendar(FIRST_WEEK, 7 * DAY))
    sizes = people[list(panel.nodes)].to_numpy(float)[None, :, None]
    exposure = SideData(("population",), np.array([-np.inf]), sizes)
    return replace(panel, exposure=exposure), from_edges(panel.nodes, *borders.T)
