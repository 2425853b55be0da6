"""A small clean data set, and loading files by the command line's keys."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.config.call import Call
from stgk_cli.config.schema import Config
from stgk_cli.loading.data import load_data

EXAMPLES = Path(__file__).parents[1] / "data"
NAMES = ["007", "Köln", "NA", "São Tomé"]
DATES = pd.date_range("2020-12-07", periods=8, freq="7D", name="date")  # has ISO week 53
VALUES = np.random.default_rng(0).uniform(-50, 3000, (8, 4)).round(2)
VALUES[2, 1] = np.nan
WIDE = pd.DataFrame(VALUES, DATES, NAMES)
LONG = WIDE.reset_index().melt("date", var_name="place", value_name="cases")
CLEAN = WIDE.to_csv()


def write(content, name="data.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def load(content=CLEAN, graph=None, **options):
    """`content` is the file's text, bytes or Path. `graph` holds that group's keys."""
    config = asdict(Config())
    path = str(content) if isinstance(content, Path) else write(content)
    config["dataset"] |= {"name": "file", "path": path, **options}
    config["graph"] |= graph or {}
    return load_data(Call(given=config))


def graph_file(content, **options):
    return {"name": "file", "path": write(content, "graph.txt"), **options}


def times_of(panel):
    return panel.timeline.labels(panel.steps).tolist()


def assert_clean(panel):
    assert list(panel.nodes) == NAMES
    assert times_of(panel) == DATES.strftime("%Y-%m-%d").tolist()
    np.testing.assert_array_equal(panel.values, VALUES)
