"""One command, from a hub's target file and its tasks.json to a file that the hub accepts."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from hubdata import create_hub_schema

from stgk_cli.published import hubs

WEEKS = pd.date_range("2023-01-07", periods=50, freq="7D").strftime("%Y-%m-%d").tolist()


def allowed(choices):
    return [str(x) for kind in ("required", "optional") for x in (choices or {}).get(kind) or ()]


def assert_accepted(path, config):
    """Written from the hubverse's schema alone. Returns the rows by target and kind of output."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    (own,) = json.loads(Path(config).read_text())["rounds"]
    columns = list(dict.fromkeys(name for task in own["model_tasks"] for name in task["task_ids"]))
    assert sorted(table) == sorted([*columns, "output_type", "output_type_id", "value"])
    assert not table.duplicated([*columns, "output_type", "output_type_id"]).any()
    (round_id,) = table[own["round_id"]].unique()
    assert path.name == f"{round_id}-{path.parent.name}.csv"
    days = pd.to_datetime(table["target_end_date"]) - pd.to_datetime(table[own["round_id"]])
    assert (days.dt.days == 7 * table["horizon"].astype(int)).all()
    parts = dict(iter(table.groupby(["target", "output_type"])))
    for (target, kind), rows in parts.items():
        (task,) = (x for x in own["model_tasks"] if target in allowed(x["task_ids"]["target"]))
        for name, choices in task["task_ids"].items():
            assert (
                set(map(str, choices["required"] or ())) <= set(rows[name]) <= set(allowed(choices))
            )
        assert {k for k, x in task["output_type"].items() if x["is_required"]} <= {
            k for t, k in parts if t == target
        }
        output, values = task["output_type"][kind], rows["value"].astype(float)
        assert values.between(
            output["value"].get("minimum", -np.inf), output["value"].get("maximum", np.inf)
        ).all()
        assert output["value"]["type"] != "integer" or rows["value"].str.isdigit().all()
        cells = rows.assign(value=values).groupby(columns)
        if kind == "sample":
            rules = output["output_type_id_params"]
            assert (
                cells.size()
                .between(rules["min_samples_per_task"], rules["max_samples_per_task"])
                .all()
            )
            assert rows["output_type_id"].str.len().max() <= rules.get("max_length", 99)
            by_id = rows.groupby("output_type_id")
            assert (by_id[rules["compound_taskid_set"]].nunique() == 1).all(axis=None)
            assert (by_id.size() == rows["horizon"].nunique()).all()
            continue
        for _, cell in cells:
            assert cell["output_type_id"].tolist() == allowed(output["output_type_id"])
            assert (
                cell["value"].is_monotonic_increasing
                if kind == "quantile"
                else abs(cell["value"].sum() - 1) < 1e-8
            )
    return parts


@pytest.fixture
def hub():
    """A made-up one, with other names: its rounds are origin dates, and its horizons begin at 1."""
    ids = {
        "origin_date": WEEKS,
        "target": ["cases"],
        "horizon": [1, 2],
        "location": ["01", "02", "03", "XX"],
        "age": ["all"],
        "target_end_date": WEEKS,
    }
    value, samples = (
        {"type": "integer", "minimum": 0},
        {"min_samples_per_task": 7, "max_samples_per_task": 9},
    )
    task = {
        "task_ids": {name: {"required": None, "optional": x} for name, x in ids.items()},
        "output_type": {
            "quantile": {
                "output_type_id": {"required": [0.1, 0.5, 0.9]},
                "is_required": True,
                "value": value,
            },
            "sample": {
                "output_type_id_params": samples | {"compound_taskid_set": ["location"]},
                "is_required": False,
                "value": value,
            },
        },
        "target_metadata": [{"target_id": "cases", "target_keys": {"target": "cases"}}],
    }
    Path("tasks.json").write_text(
        json.dumps({"rounds": [{"round_id": "origin_date", "model_tasks": [task]}]})
    )
    table = pd.DataFrame(
        np.random.default_rng(0).poisson([9, 50, 300], (40, 3)),
        pd.Index(WEEKS[:40], name="date"),
        ["1", "2", "3"],
    )
    table.assign(XX=table.sum(axis=1)).to_csv("data.csv")
    return "data.csv", "hub.tasks=tasks.json", "report=false"


def test_all_names_come_from_the_hub_and_its_file_is_scored_again(hub, run):
    made = run(*hub, "hub.model=our-gp", command="forecast")
    (path,) = made.path.glob("model-output/our-gp/*.csv")
    parts = assert_accepted(path, "tasks.json")
    assert path.name.startswith(WEEKS[39])
    assert [len(x) for x in parts.values()] == [4 * 2 * 3, 4 * 2 * 7]
    earlier = run(*hub, f"dataset.end={WEEKS[37]}", command="forecast").path / "hub.csv"
    keys = "model=file", f"model.path={earlier}", "quantiles=[0.1,0.5,0.9]", "backtest.horizon=2"
    assert len(run("data.csv", "dataset.total=XX", "report=false", *keys).table()) == 6


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("hub.round=2023-10-04", "2023-10-04 is no round"),
        ("quantiles=[0.5]", "requires the level 0.1, 0.9"),
        ("hub.target=case", "Did you mean 'cases'"),
        ("paths=3", "no fewer than 7"),
        ("hub.model=ours", "team-model"),
        ("dataset.path=other.csv", "no location 'q'"),
    ],
)
def test_what_the_hub_would_reject_is_named_before_the_fit(hub, run, key, message):
    Path("other.csv").write_text(Path("data.csv").read_text().replace("date,1", "date,q"))
    made = run(*hub, key, command="forecast", status=2)
    assert message in made.err
    assert not made.path.exists()


@pytest.mark.slow
def test_flusight_in_one_command(exported_data, run):
    config, folder = exported_data / "hub_configs/flusight.json", exported_data / "flusight"
    changes = (
        "{target: wk flu hosp rate change, stable: [0.3,0.5,0.7,1], large: [1.7,3,4,5], least: "
        "10, per: 100000"
    )
    made = run(
        folder / "target-hospital-admissions.csv", f"hub.tasks={config}",
        "hub.target=wk inc flu hosp",
        f"hub.changes={changes}, populations: {folder}/locations.csv}}", "hub.model=our-gp",
        "dataset.end=2025-01-04", command="forecast",
    )  # fmt: skip
    parts = assert_accepted(made.path / "model-output/our-gp/2025-01-11-our-gp.csv", config)
    assert [len(x) for x in parts.values()] == [53 * 4 * x for x in (5, 23, 100)]
    assert "peak inc flu hosp" in made.err
    # The categories are those of the samples.
    samples = (
        parts["wk inc flu hosp", "sample"]
        .query("location == '06' and horizon == '3'")["value"]
        .astype(int)
    )
    chances = (
        parts["wk flu hosp rate change", "pmf"]
        .query("location == '06' and horizon == '3'")["value"]
        .astype(float)
    )
    latest = (
        pd.read_csv(folder / "target-hospital-admissions.csv")
        .query("location == '06' and date == '2025-01-04'")["value"]
        .item()
    )
    assert chances.iloc[0] == pytest.approx((samples <= latest - 5 * 389.65).mean(), abs=0.13)


@pytest.mark.slow
def test_the_covid_hub_in_one_command(exported_data, run):
    config = exported_data / "hub_configs/covid.json"
    keys = f"hub.tasks={config}", "hub.target=wk inc covid hosp", "hub.model=our-gp"
    made = run(exported_data / "covid_hub/time-series.parquet", *keys, command="forecast")
    parts = assert_accepted(*made.path.glob("model-output/*/*.csv"), config)
    assert [len(x) for x in parts.values()] == [53 * 4 * x for x in (23, 200)]


@pytest.mark.slow
def test_reproduce_sets_the_default_beside_the_hub(exported_data, stgk, monkeypatch):
    monkeypatch.setattr(hubs, "_covid", lambda *_: pd.DataFrame())
    said = stgk("reproduce", "hubs", "backtest.first=2025-05-10", "report=false", "--out", "o").out
    assert "replay" in said
    table = pd.read_csv("o/hubs.csv", index_col="model")
    assert table.loc["FluSight-baseline", "nation_relative_wis_log"] == 1
    assert table.loc[["FluSight-ensemble", "default"]].notna().all(axis=None)
    # The whole season's score of the ensemble was computed apart from this code.
    rows = hubs._submitted(exported_data / "flusight/FluSight-ensemble.others.csv.gz")
    assert hubs._categories({"x": rows})["categories_rps"].item() == pytest.approx(0.445, abs=0.003)


@pytest.mark.parametrize("stated", ["auto", "character"])
@pytest.mark.parametrize("samples", [{"type": "integer"}, {"type": "character", "max_length": 3}])
def test_parquet_has_the_types_that_the_hubverse_derives(hub, run, samples, stated):
    config = json.loads(Path("tasks.json").read_text()) | {"output_type_id_datatype": stated}
    (own,) = config["rounds"]
    own["file_format"] = ["parquet"]
    (task,) = own["model_tasks"]
    task["output_type"]["sample"]["output_type_id_params"] |= samples
    other = json.loads(json.dumps(task).replace('"cases"', '"deaths"'))
    own["model_tasks"].insert(0, other)
    Path("tasks.json").write_text(json.dumps(config))
    made = run(*hub, "hub.model=our-gp", "hub.target=cases", command="forecast")

    table = pq.read_table(*made.path.glob("model-output/*/*.parquet"))
    expected = create_hub_schema(config, partitions=None)
    types = [str(table.schema.field(x.name).type).removeprefix("large_") for x in expected]
    assert types == [str(x.type) for x in expected]
    ids = table.to_pandas().query("output_type == 'sample'")["output_type_id"]
    assert ids.nunique() == 4 * 7
    assert ids.astype(str).str.len().max() <= samples.get("max_length", 99)
