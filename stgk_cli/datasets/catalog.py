"""The built-in data sets: their loaders, options, files, credit and terms."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DatasetSpec:
    loader: str  # returns a Panel and its native Graph
    options: tuple[str, ...] = ()  # the keys under `dataset` that the loader takes
    takes: tuple[str, ...] = ()  # its further arguments: seed, directed
    files: tuple[str, ...] = ()
    credit: str = ""
    unit: str = "value"


FLIGHT_FILES = ("flights/routes.dat", "flights/airports.dat", "flights/airports.csv")
FLIGHT_CREDIT = "Routes: OpenFlights, ODbL 1.0. Airports' states: FAA, a US government work."

DATASETS = {
    "diffusion": DatasetSpec("datasets.synthetic:diffusion", ("nodes", "times"), takes=("seed",)),
    "heat": DatasetSpec("datasets.synthetic:heat", unit="temperature"),
    "wave": DatasetSpec("datasets.synthetic:wave", unit="displacement"),
    "chickenpox": DatasetSpec(
        "datasets.epidemics:chickenpox",
        files=("chickenpox/hungary_chickenpox.csv", "chickenpox/hungary_county_edges.csv"),
        credit="Rozemberczki et al. 2021, UCI data set 580. CC BY 4.0.",
        unit="cases per week",
    ),
    "covid": DatasetSpec(
        "datasets.epidemics:covid",
        ("series", "edition"),
        files=(
            "covid_us/us-states-2021-04-14.csv",
            "covid_us/us-states-2023-03-23.csv",
            "covid_us/usa-states.csv",
            "covid_us/neighbors-states.csv",
            *FLIGHT_FILES,
        ),
        credit="The New York Times: non-commercial use only, with credit. Borders: ubikuity, MIT.",
        unit="new per week",
    ),
    "metr_la": DatasetSpec(
        "datasets.traffic:metr_la",
        takes=("directed",),
        files=tuple(
            f"metr_la/{name}"
            for name in ("los_speed.csv", "los_adj.csv", "adj_mx.pkl", "graph_sensor_locations.csv")
        ),
        credit="Li et al. 2018 (DCRNN) and Zhao et al. (T-GCN). No terms are stated.",
        unit="speed (mph)",
    ),
    "pems": DatasetSpec(
        "datasets.traffic:pems",
        files=("pems_san_jose/processed_pems_data.pkl",),
        credit=(
            "Borovitskiy et al. 2021, Apache-2.0; Caltrans PeMS. Roads: OpenStreetMap "
            "contributors, ODbL."
        ),
        unit="speed (mph)",
    ),
    "cora": DatasetSpec(
        "datasets.citations:cora",
        files=("cora/cora.zip",),
        credit="McCallum et al. 2000; Sen et al. 2008 (LINQS). No terms are stated.",
        unit="topic",
    ),
    "compound": DatasetSpec("datasets.synthetic:compound", takes=("seed",)),
    "heat_2d": DatasetSpec("datasets.synthetic:heat_2d", takes=("seed",), unit="temperature"),
    "irish_wind": DatasetSpec(
        "datasets.stations:irish_wind",
        files=("irish_wind/wind.rda",),
        credit="Haslett and Raftery 1989, from the R package gstat. GPL 2 or later.",
        unit="wind speed (knots)",
    ),
    "london_no2": DatasetSpec(
        "datasets.stations:london_no2",
        files=("london_no2/no2_2023-01.csv", "london_no2/sites_2023-01.csv"),
        credit="London Air Quality Network, Imperial College London. Its terms are unconfirmed.",
        unit="NO₂ (µg/m³)",
    ),
    "file": DatasetSpec(
        "",
        (
            *("path", "encoding", "delimiter", "decimal", "sheet", "missing_values", "absent"),
            *("time_column", "node_column", "value_column", "ignore_columns"),
            *("date_order", "date_format", "select", "exclude", "start", "end"),
            *("cumulative", "resample", "aggregate", "clip_negative"),
        ),
    ),
}
