"""The target file of the CDC's COVID-19 Forecast Hub: admissions, and emergency visits."""

import pandas as pd

from stgk_cli.data.builders import without_edges
from stgk_cli.data.graph import Graph
from stgk_cli.data.panel import Panel
from stgk_cli.datasets.download import locate
from stgk_cli.datasets.flusight import from_snapshots


def covid_hub(target: str = "wk inc covid hosp") -> tuple[Panel, Graph]:
    rows = pd.read_parquet(
        locate("covid_hub/time-series.parquet"), filters=[("target", "==", target)]
    )
    rows = rows.assign(date=pd.to_datetime(rows["target_end_date"]), value=rows["observation"])
    panel = from_snapshots(rows)
    return panel, without_edges(panel.nodes)
