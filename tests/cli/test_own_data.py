import json

import numpy as np
import pandas as pd
import pytest

import stgk_cli
from tests.files import EXAMPLES, load

CASES = pd.read_csv(EXAMPLES / "cases.csv", index_col="week").tail(40)
BORDERS = pd.read_csv(EXAMPLES / "borders.csv")
FILES = [
    "dataset=file",
    "dataset.path=my cases [é], v2.csv",
    "graph=file",
    "graph.path=borders.csv",
]


@pytest.fixture
def files():
    CASES.to_csv("my cases [é], v2.csv")
    BORDERS.to_csv("borders.csv", index=False)


def test_forecast_continues_the_calendar_and_its_parameters_are_reused(files, run):
    first = run(*FILES, "kernel=shek", "horizon=2", command="forecast")
    table = first.table("forecast")
    assert list(table) == ["node", "time", "prediction", "lower", "upper"]
    assert table["time"].unique().tolist() == ["2024-01-01", "2024-01-08"]
    assert "Willow" in set(table["node"])
    assert ((table["lower"] < table["prediction"]) & (table["prediction"] < table["upper"])).all()
    assert (first.path / "plots/forecast.png").is_file()
    pd.testing.assert_frame_equal(
        run("--reuse", first.path, command="forecast").table("forecast"), table
    )

    (CASES * 2).to_csv("my cases [é], v2.csv")
    later = run("--reuse", first.path, "horizon=1", command="forecast")
    before, after = (json.loads((x.path / "parameters.json").read_text()) for x in (first, later))
    assert before.pop("intervals")  # which belong to a fit
    assert after == before
    np.testing.assert_allclose(later.table("forecast")["prediction"], 2 * table["prediction"][:10])
    assert (
        "fitted with kernel=shek"
        in run("--reuse", first.path, "kernel=swek", command="forecast", status=2).err
    )


def test_impute_fills_every_missing_cell(files, run):
    table = run(*FILES, "kernel=shek", command="impute").table("imputed")
    assert len(table) == CASES.isna().sum().sum() + len(CASES)
    willow = table[table["node"] == "Willow"]["prediction"]
    assert np.corrcoef(willow, CASES.mean(axis=1))[0, 1] > 0.7


def test_default_windows_end_at_the_last_time_and_nodes_are_held_out_whole(files, run):
    assert run(*FILES, "model=naive").table()["time"].max() == "2023-12-25"
    table = run(*FILES, "kernel=shek", "backtest=nodes", "backtest.windows=2").table()
    assert table.groupby("window")["node"].nunique().tolist() == [2, 2]
    assert table["time"].nunique() == len(CASES)


def test_check_names_what_is_suspect(stgk):
    CASES.cumsum().assign(Flat=0).replace(CASES.iloc[0, 0], -999).to_csv("totals.csv")
    outcome = stgk("data", "check", "dataset=file", "dataset.path=totals.csv")
    for expected in (
        "wide",
        "utf-8",
        "1 week",
        "dataset.cumulative",
        "Constant over time: Flat",
        "[-999]",
    ):
        assert expected in outcome.out
    assert "graph=none" in outcome.err


SETTINGS = {"kernel": "shek", "backtest": "interpolation", "backtest.fraction": 0.05}


def test_order_changes_nothing():
    first = stgk_cli.backtest(CASES, BORDERS, config=SETTINGS).predictions
    swapped = BORDERS.iloc[::-1].set_axis(["target", "source"], axis=1)
    second = stgk_cli.backtest(CASES.iloc[::-1, ::-1], swapped, config=SETTINGS).predictions
    pd.testing.assert_frame_equal(first, second)


@pytest.mark.parametrize(("factor", "shift"), [(1e6, 0), (1e-10, 0), (1, 1e9)])
def test_units_change_nothing(factor, shift):
    data, config = CASES.assign(Alder=7, Birch=0), {"kernel": "shek_correlated"}
    plain, scaled = (
        stgk_cli.forecast(x, BORDERS, horizon=2, config=config)
        for x in (data, data * factor + shift)
    )
    for column in ("prediction", "upper"):
        np.testing.assert_allclose((scaled[column] - shift) / factor, plain[column], atol=1e-3)


@pytest.mark.slow
def test_raw_chickenpox_gives_the_built_in_numbers(public_data, run):
    own = run(
        "dataset=file", f"dataset.path={public_data}/chickenpox/hungary_chickenpox.csv",
        "graph=file", f"graph.path={public_data}/chickenpox/hungary_county_edges.csv",
        "dataset.transform=log1p", "kernel=shek", "kernel.origin=data", "backtest.train=103",
        "backtest.horizon=4", "backtest.windows=12", "backtest.start=0", "backtest.stride=1",
    )  # fmt: skip
    pd.testing.assert_frame_equal(own.table(), run("dataset=chickenpox", "kernel=shek").table())


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        "dataset.path=@/covid_us/us-states-2021-04-14.csv dataset.value_column=cases "
        "dataset.cumulative=true dataset.resample=week dataset.clip_negative=true "
        # A new epidemic has no season, and the default would find one in its first year.
        "dataset.absent=zero dataset.transform=log1p kernel.layers=[white,heat,trend]",
        "dataset.path=@/irish_wind/wind.csv graph=knn graph.path=@/irish_wind/stations.csv",
        "dataset.path=@/london_no2/no2_2023-01.csv graph=knn "
        # Under a root, a fit on three days overshoots the turns of later ones.
        "graph.path=@/london_no2/sites_2023-01.csv backtest.train=72 dataset.transform=none",
    ],
)
def test_other_raw_files_run(exported_data, run, arguments):
    parts = [part.replace("@", str(exported_data)) for part in arguments.split()]
    metrics = run("dataset=file", *parts, "backtest.windows=6", "backtest.refit=0").metrics
    assert metrics["mae"] < 1.05 * metrics["baseline_mae"]
    assert metrics["coverage95"] > 0.85


@pytest.mark.parametrize(
    ("name", "shape", "edges"),
    [
        ("chickenpox", (521, 20), 41),
        ("pedalme_london", (35, 15), 105),
        ("montevideo_bus", (744, 675), 690),
    ],
)
def test_pyg_temporal(exported_data, name, shape, edges):
    path = exported_data / f"pyg_temporal/{name}.json"
    data = load(path)
    assert (data.panel.values.shape, data.graph.edge_count) == (shape, edges)
    if name == "chickenpox":
        assert data.panel.values.tolist() == json.loads(path.read_text())["FX"]


def test_a_changing_graph_is_refused(exported_data):
    with pytest.raises(stgk_cli.InputError, match="different graph at each time"):
        load(exported_data / "pyg_temporal/england_covid.json")
