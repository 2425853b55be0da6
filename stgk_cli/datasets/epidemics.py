"""Chickenpox in Hungary and COVID-19 in the United States."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stgk_cli.data.builders import from_edges
from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.data.timeline import DAY, Calendar, NumberLine
from stgk_cli.datasets.download import locate

COVID_FILES = {2021: "covid_us/us-states-2021-04-14.csv", 2023: "covid_us/us-states-2023-03-23.csv"}
FLIGHT_FILES = ("flights/routes.dat", "flights/airports.dat", "flights/airports.csv")
FLIGHT_CREDIT = "Routes: OpenFlights, ODbL 1.0. Airports' states: FAA, a US government work."
NOT_BORDERS = [{"AK", "WA"}, {"CA", "HI"}]


def chickenpox() -> tuple[Panel, Graph]:
    counts = pd.read_csv(locate("chickenpox/hungary_chickenpox.csv"), index_col="Date")
    weeks = Calendar(pd.to_datetime(counts.index[0], format="%d/%m/%Y"), 7 * DAY)
    panel = Panel.regular(counts.to_numpy(), list(counts.columns), weeks)
    edges = pd.read_csv(locate("chickenpox/hungary_county_edges.csv"))
    return panel, from_edges(panel.nodes, edges["name_1"], edges["name_2"])


def _state_names() -> pd.Series:
    return pd.read_csv(locate("covid_us/usa-states.csv"), index_col="StateCode")["StateName"]


def covid(series: str, edition: int) -> tuple[Panel, Graph]:
    """Give new cases or deaths in the weeks that end on Sundays.

    Downward corrections count as 0.
    """
    names = _state_names()
    reports = pd.read_csv(locate(COVID_FILES[edition]), parse_dates=["date"])
    totals = reports.pivot(index="date", columns="state", values=series)[list(names)]
    totals = totals.ffill().fillna(0)  # a state has no rows before its first case
    totals = totals[totals.index.dayofweek == 6]
    weekly = (totals - totals.shift(fill_value=0)).clip(lower=0)
    panel = Panel.regular(
        weekly.to_numpy(), list(names), Calendar(weekly.index[0], 7 * DAY).dated("end")
    )

    return panel, state_borders(panel.nodes, names)


def state_borders(nodes: Sequence[str], node_of: pd.Series) -> Graph:
    """Build the graph of the states' borders. `node_of` gives the node of a postal code."""
    pairs = pd.read_csv(locate("covid_us/neighbors-states.csv")).to_numpy()
    pairs = pairs[[set(pair) not in NOT_BORDERS for pair in pairs]]
    return from_edges(nodes, node_of[pairs[:, 0]], node_of[pairs[:, 1]])


def flights(states: Sequence[str]) -> Graph:
    """Join the states that have a direct flight. The District of Columbia has no airport."""
    routes, world, domestic = (locate(name) for name in FLIGHT_FILES)
    airports = pd.read_csv(world, header=None, keep_default_na=False)
    # The FAA's list reuses the codes of some foreign airports.
    american = airports.loc[airports[3] == "United States", 4]
    listed = pd.read_csv(domestic, keep_default_na=False, index_col="iata")["state"]
    state_of = listed[listed.index.isin(american)].map(_state_names())
    ends = pd.read_csv(routes, header=None, usecols=[2, 4], keep_default_na=False)
    ends = ends.apply(lambda codes: codes.map(state_of)).dropna()
    return from_edges(states, ends[2], ends[4])


def _influenza(counts: str, adjacency: str) -> tuple[Panel, Graph]:
    values, weights = (
        np.loadtxt(locate(f"ili/{x}.txt"), delimiter=",") for x in (counts, adjacency)
    )
    nodes = tuple(map(str, range(len(weights))))
    return Panel.regular(values, nodes, NumberLine(period=52.18)), Graph(nodes, weights)


def ili_regions() -> tuple[Panel, Graph]:
    return _influenza("region785", "region-adj")


def ili_states() -> tuple[Panel, Graph]:
    return _influenza("state360", "state-adj")
