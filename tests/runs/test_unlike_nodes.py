"""Fills and forecasts of nodes that differ in unit, size and rhythm, and of several variables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import stgk_cli

NODES = list("abcdef")
CHAIN = pd.DataFrame({"source": NODES[:-1], "target": NODES[1:]})
HOURS = pd.date_range("2024-01-01", periods=240, freq="h", name="time")
HIDDEN = np.random.default_rng(1).random((240, 6)) < 0.15


def series(seed=0):
    rng = np.random.default_rng(seed)
    shocks = rng.normal(0, 0.3, (240, 6)) + rng.normal(0, 0.3, (240, 1))
    return lfilter([1], [1, -0.8], shocks, axis=0)


def wide(values):
    return pd.DataFrame(values, HOURS, NODES)


def filled(values, **keys):
    return stgk_cli.impute(wide(values).mask(HIDDEN), CHAIN, config=keys)


def long(**variables):
    return pd.DataFrame({name: wide(x).stack() for name, x in variables.items()}).rename_axis(
        ["time", "station"]
    )


@pytest.mark.parametrize(
    "predict", [filled, lambda y: stgk_cli.forecast(wide(y), CHAIN, horizon=2)]
)
def test_one_nodes_unit_changes_little_for_the_others(predict):
    plain = predict(series()).query("node != 'f'")
    scaled = predict(series() * [1, 1, 1, 1, 1, 1e4]).query("node != 'f'")
    figures = ["prediction", "lower", "upper"]
    np.testing.assert_allclose(scaled[figures], plain[figures], atol=0.1)


def test_a_constant_node_beside_an_empty_one_has_a_sane_interval():
    values = 20 + series()
    values[:, 2] = 7.0
    values[:, 3] = np.nan
    fills = filled(values)
    assert fills["upper"].max() < 100
    np.testing.assert_allclose(fills.query("node == 'c'")["prediction"], 7, atol=0.2)


def test_own_spectra_learn_a_rush_hour_that_differs_by_node():
    values = series() / 4 + 4 * (HOURS.hour.to_numpy()[:, None] == 3 * np.arange(6))
    own, shared = (
        np.abs(filled(values, **{"model.own_spectra": x})["prediction"] - values[HIDDEN]).mean()
        for x in (True, False)
    )
    assert own < 0.7 * shared


def test_no_fill_moves_when_the_hidden_values_do():
    keys = {"backtest": "interpolation", "backtest.mask": wide(HIDDEN.astype(int))}
    first, second = (
        stgk_cli.backtest(wide(series() + shift * HIDDEN), CHAIN, config=keys).predictions
        for shift in (0, 50)
    )
    figures = ["prediction", "lower", "upper"]
    pd.testing.assert_frame_equal(first[figures], second[figures])
    assert (second["y"] - first["y"]).round().eq(50).all()


def test_variables_help_each_other_and_come_back_in_the_users_table(run):
    heat = series()
    dew = 900 + 100 * heat + series(2)
    table = long(heat=np.where(HIDDEN, np.nan, heat), dew=dew)
    table.to_csv("a.csv")
    made = run("a.csv", "dataset.variables=all", command="impute")
    alone = filled(heat)["prediction"]
    fills = made.table("imputed")
    assert set(fills["variable"]) == {"heat"}
    assert (
        np.abs(fills["prediction"] - heat[HIDDEN]).mean()
        < 0.5 * np.abs(alone - heat[HIDDEN]).mean()
    )

    completed = made.table("completed").set_index(["time", "station"])
    assert list(completed) == ["heat", "dew"]
    np.testing.assert_allclose(completed["dew"], dew.ravel())
    np.testing.assert_allclose(completed["heat"][HIDDEN.ravel()], fills["prediction"])
    assert "line_weight" in made.table("record")


def test_errors_over_several_variables_are_in_standard_deviations(run):
    long(heat=series(), dew=1000 * series(2)).to_csv("a.csv")
    made = run(
        "a.csv", "dataset.variables=all", "model=naive", "backtest.windows=3", "report=false"
    )
    table = made.table()
    errors = (table["y"] - table["prediction"]).abs()
    assert made.metrics["mae_by_cell"] == pytest.approx((errors / table["scale"]).mean())
    own_units = made.table("variables").set_index("variable")["mae"]
    assert own_units["dew"] == pytest.approx(errors[table["variable"] == "dew"].mean())


def test_a_north_wind_is_filled_from_the_north():
    directions = 15 * series() % 360
    fills = filled(directions, **{"dataset.angles": NODES})
    misses = (fills["prediction"] - directions[HIDDEN] + 180) % 360 - 180
    assert misses.abs().mean() < 8
    assert fills["prediction"].between(0, 360).all()


def test_closed_hours_are_never_filled(run):
    is_open = HOURS.hour >= 6
    wide(series()).mask(HIDDEN)[is_open].to_csv("a.csv")
    made = run("a.csv", "report=false", command="impute")
    assert len(made.table("imputed")) == HIDDEN[is_open].sum()
    assert "open_hours" in made.err
    assert Path(made.path, "completed.csv").read_text().count("\n") == is_open.sum() + 1


def weekends_filled(sizes, seed, **keys):
    """The fills of a first node that never reports weekends, when all counts fall to a fifth."""
    days = pd.date_range("2024-01-01", periods=160, name="time")
    is_weekend = days.dayofweek >= 5
    rates = np.where(is_weekend, 0.2, 1)[:, None] * sizes
    table = pd.DataFrame(np.random.default_rng(seed).poisson(rates).astype(float), days, NODES)
    truth = table.loc[is_weekend, "a"].to_numpy().copy()
    table.loc[is_weekend, "a"] = np.nan
    fills = stgk_cli.impute(table, CHAIN, config=keys)
    return fills.assign(truth=truth, covered=(fills["lower"] <= truth) & (truth <= fills["upper"]))


def test_a_node_seen_only_in_quiet_times_takes_the_spread_of_its_size():
    fills = weekends_filled([200, 30, 60, 100, 400, 1000], 0, **{"model.own_spectra": False})
    assert fills["prediction"].mean() == pytest.approx(40, rel=0.25)
    assert fills["covered"].mean() > 0.85


def test_with_no_node_of_its_size_the_interval_admits_it():
    assert weekends_filled([30, 100, 100, 100, 100, 100], 0)["covered"].mean() > 0.85


def test_a_nodes_noise_does_not_set_the_size_of_its_week():
    fills = weekends_filled([200, 30, 60, 100, 400, 1000], 0)
    assert fills["prediction"].mean() == pytest.approx(40, rel=0.25)
    assert fills["covered"].mean() > 0.85
