"""Sensors' files, and graphs whose edges have lengths."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from stgk_cli.reading.tables.records import is_json
from tests.files import LONG, assert_clean, graph_file, load, write

TEXT = "time,a,b,c\n1,1,2,3\n2,4,6,5\n3,9,8,7\n"


@pytest.mark.parametrize("options", [{}, {"resample": "10min", "aggregate": "mean"}])
def test_loggers_that_report_seconds_apart_share_their_steps(options):
    times = pd.date_range("2024-05-01", periods=30, freq="10min")
    rows = [
        (t + pd.Timedelta(seconds=3 * k), name, 10 * j + k)
        for j, t in enumerate(times)
        for k, name in enumerate("abc")
    ]
    panel = load(
        pd.DataFrame(rows, columns=["time", "sensor", "value"]).to_csv(index=False), **options
    ).panel
    assert panel.timeline.describe_step() == "10 minutes"
    np.testing.assert_array_equal(panel.values, 10 * np.arange(30)[:, None] + np.arange(3))


@pytest.mark.parametrize("lines", [False, True])
def test_json_records_are_a_long_table(lines):
    table = LONG.assign(date=LONG["date"].dt.strftime("%Y-%m-%d"))
    assert_clean(load(table.to_json(orient="records", lines=lines)).panel)


def test_the_data_file_may_stand_anywhere(stgk):
    said = stgk("data", "check", "dataset.exclude=[c]", write(TEXT), "--json").out
    assert json.loads(said)["nodes"] == ["a", "b"]


def test_a_length_is_not_taken_for_closeness():
    roads = nx.Graph(
        [("a", "b", {"length": 1.0, "lanes": 2}), ("b", "c", {"length": 3.0, "lanes": 5})]
    )
    text = "\n".join(nx.generate_graphml(roads))
    weights = load(TEXT, graph_file(text, weight_column="length")).graph.weights
    assert weights[0, 1] > weights[1, 2] > 0
    assert load(TEXT, graph_file(text, weight_column="lanes")).graph.weights[1, 2] == 5
    assert (
        load(TEXT, graph_file(text, weight_column="length", weights="weight")).graph.weights[1, 2]
        == 3
    )


def test_distances_that_differ_by_direction_are_merged():
    text = "from,to,distance\na,b,10\nb,a,12\nb,c,30\nc,b,28\n"
    weights = load(TEXT, graph_file(text, weights="distance")).graph.weights.toarray()
    np.testing.assert_array_equal(weights, weights.T)
    assert weights[0, 1] > weights[1, 2] > 0


def test_a_rescaled_copy_is_not_offered_as_a_signal_nor_a_seasons_name_as_the_time():
    table = LONG.dropna().assign(rate=lambda x: x["cases"] / 7, season="2020/21")
    table["visits"] = np.random.default_rng(0).poisson(50, len(table))
    assert load(table.to_csv(index=False), value_column="cases").other_series() == ["visits"]


def test_many_comment_lines_do_not_make_a_table_json():
    """With Windows line ends, each such line once doubled the time of this check."""
    comments = b"// note\r\n" * 100
    assert is_json(comments + b'[{"a": 1}]')
    assert not is_json(comments + b"date,cases")
