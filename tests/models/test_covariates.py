"""Exposures and covariates: how they are read, that they do not leak, and their coefficients."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import stgk_cli
from stgk_cli import InputError
from tests.helpers import graph_of, grid_rows

WEEKS = pd.date_range("2021-01-04", periods=60, freq="7D", name="date")
SHEK = {"kernel": "shek", "dataset.covariates": ["x"]}


def planted(seed=0, nodes=4, effect=2.0):
    rng = np.random.default_rng(seed)
    x, rest = lfilter([1], [1, -0.7], rng.normal(size=(2, 60, nodes)), axis=1)
    y = effect * x + rest + rng.normal(0, 0.5, x.shape) + np.arange(nodes)
    cells = pd.MultiIndex.from_product(
        [WEEKS, [f"n{k}" for k in range(nodes)]], names=["date", "node"]
    )
    return pd.DataFrame({"y": y.ravel(), "x": x.ravel()}, cells).reset_index()


def with_future(table):
    return table.assign(y=table["y"].mask(table["date"] > WEEKS[-3]))


@pytest.mark.parametrize("mean", ["node", "constant"])
def test_coefficients_are_those_of_generalised_least_squares(mean):
    table = planted()
    made = stgk_cli.forecast(with_future(table), horizon=2, config=SHEK | {"model.mean": mean})
    p = made.attrs["parameters"]
    kernel = stgk_cli.SHEK(
        graph_of(np.zeros((4, 4))), **{k: x for k, x in p.items() if k != "noise"}
    )
    covariance = kernel(grid_rows(4, range(60))).numpy() + p["noise"] * np.eye(240)
    levels = np.tile(np.eye(4), (60, 1)) if mean == "node" else np.ones((240, 1))
    design, inverse = np.column_stack([table["x"], levels]), np.linalg.inv(covariance[:-8, :-8])
    spread = np.linalg.inv(design[:-8].T @ inverse @ design[:-8])
    slopes = spread @ design[:-8].T @ inverse @ table["y"][:-8]
    reach = 1.959964 * spread[0, 0] ** 0.5
    np.testing.assert_allclose(
        made.attrs["coefficients"]["x"], slopes[0] + np.array([0, -reach, reach])
    )
    rest = covariance[-8:, :-8] @ inverse @ (table["y"] - design @ slopes)[:-8]
    np.testing.assert_allclose(made["prediction"], design[-8:] @ slopes + rest, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["shek", "layered"])
def test_the_interval_covers_a_planted_effect(kernel):
    config = SHEK | {"kernel": kernel}
    fits = [stgk_cli.forecast(with_future(planted(k)), horizon=1, config=config) for k in range(16)]
    estimate, lower, upper = np.transpose([fit.attrs["coefficients"]["x"] for fit in fits])
    assert np.mean((lower < 2) & (upper > 2)) >= 14 / 16
    assert 0.6 < estimate.std() / ((upper - lower).mean() / 3.92) < 1.5


def test_future_values_are_needed_and_a_lag_leaks_nothing(caplog):
    table = planted()
    with pytest.raises(InputError, match=r"2022-02-28 are missing.*covariate_lag=2"):
        stgk_cli.forecast(table, horizon=2, config=SHEK)
    config = SHEK | {"backtest.windows": 1, "backtest.horizon": 2}
    stgk_cli.backtest(table, config=config)
    assert "covariates from the test times" in caplog.text
    changed = table.assign(x=table["x"].mask(table["date"] > WEEKS[-3], 1e6))
    first, second = (
        stgk_cli.backtest(x, config=config | {"dataset.covariate_lag": 2}) for x in (table, changed)
    )
    pd.testing.assert_frame_equal(first.predictions, second.predictions)


def test_awkward_covariates(run):
    table = planted(nodes=12)
    table = table.assign(
        flat=3, twice=2 * table["x"], half=np.where(table["date"].dt.month > 6, "late", "early")
    )
    table["size"] = table["node"].str[1:].astype(int)
    table.assign(x=table["x"].mask(table.index == 40)).drop(columns="y").to_csv(
        "x.csv", index=False
    )
    table.pivot(index="date", columns="node", values="y").to_csv("y.csv")
    keys = [
        "dataset=file",
        "dataset.path=y.csv",
        "dataset.covariates_path=x.csv",
        "backtest.windows=1",
    ]
    result = run(*keys, "dataset.covariates=[twice,flat,half,size]")
    found = result.table("coefficients").set_index("covariate")
    truth = pd.Series({"twice": 1, "half=late": 0, "size": 1})
    assert ((found["lower"] < truth) & (truth < found["upper"])).all()
    assert (found["upper"] - found["lower"] < 1).all()
    assert "flat is constant or collinear" in result.out
    assert "Coefficients" in (result.path / "report.html").read_text()
    assert "1 gaps in the covariates" in run(*keys, "report=false").err


def test_without_counts_an_exposure_makes_rates():
    people = pd.DataFrame({"place": ["a", "b", "c"], "population": [1e3, 1e5, 1e4]})
    rates = np.random.default_rng(0).normal(0.05, 0.001, (60, 3)) * [1, 1, np.nan]
    data = pd.DataFrame(rates * people["population"].to_numpy(), WEEKS, ["a", "b", "c"])
    made = stgk_cli.forecast(data, horizon=1, config={"dataset.exposure": people})
    np.testing.assert_allclose(made["prediction"], [50, 5000, 500], rtol=0.03)
    for message, faulty in {
        "must be above 0": people.assign(population=[0, 1, 1]),
        "node 'c'": people[:2],
    }.items():
        with pytest.raises(InputError, match=message):
            stgk_cli.forecast(data, horizon=1, config={"dataset.exposure": faulty})
