"""What a forecast says of its own past, its scores afterwards, and what it does with odd inputs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.models.test_surprises import forecast, long, seasons, wide


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def test_a_forecast_has_a_record_and_later_data_scores_it(rng, run, stgk):
    table = wide(seasons(rng, 80)).rename(columns=str)
    table[:-2].to_csv("data.csv")
    made = run(
        "data.csv",
        "horizon=3",
        "dataset.total=all",
        "title=Flu",
        "dataset.unit=visits",
        command="forecast",
    )
    record = made.table("record").set_index(["node", "horizon"]).loc["n2", 1]
    errors = table["n2"][:-2].diff().abs()
    assert record["naive_mae"] == pytest.approx(errors[-int(record["forecasts"]) :].mean())
    assert "all" in set(made.table("record")["node"])
    page = (made.path / "report.html").read_text()
    assert "<title>Flu" in page
    assert "visits" in page
    assert "no value yet" in stgk("score", made.path, status=2).err
    table.to_csv("later.csv")
    stgk("score", made.path, "later.csv")
    scores = made.table("scores")
    assert scores.query("node == 'all'")["y"].tolist() == table[-2:].sum(axis=1).tolist()
    assert len(scores) == 2 * 6
    assert "stgk score" in stgk("compare", made.path, made.path, status=2).err


def test_a_bad_record_is_a_warning_and_the_page_does_not_promise_95_percent(rng, run):
    y = 100 + rng.normal(0, 1, (400, 6))
    y[-25:] += rng.normal(0, 12, (25, 6))
    wide(y).to_csv("data.csv")
    made = run("data.csv", "kernel=shek", "horizon=1", command="forecast")
    assert "too narrow" in made.out
    assert "holds 95%" not in (made.path / "report.html").read_text()


def test_a_node_that_stopped_reporting_has_no_chance_of_a_rise(rng, run):
    y = seasons(rng, 90)
    y[-40:, 4] = np.nan
    wide(y).to_csv("data.csv")
    made = run("data.csv", "dataset.total=all", "horizon=2", command="forecast")
    outlook = made.table("chances").set_index("node").filter(like="rise")
    assert outlook.loc["n4"].isna().all(axis=None)
    assert outlook.loc["n3"].notna().all(axis=None)


def test_many_rare_counts_add_up_to_their_rate_and_a_silent_node_stays_silent(rng, run):
    y = rng.poisson(0.05, (120, 200))
    y[:, 0] = rng.poisson(30, 120) * (np.arange(120) < 70)
    wide(y).to_csv("data.csv")
    made = run("data.csv", "dataset.total=all", "horizon=1", "report=false", command="forecast")
    assert 6 < made.table("totals")["prediction"].item() < 15
    assert made.table("forecast").set_index("node").loc["n0", "prediction"] < 0.5


def test_a_group_that_moves_together_has_the_wider_sum(rng, run):
    shocks = np.repeat(rng.normal(0, 10, (150, 4)), 10, axis=1)
    wide(200 + shocks + rng.normal(0, 3, (150, 40))).to_csv("data.csv")
    Path("groups.csv").write_text("node,group\n" + "".join(f"n{k},g{k // 10}\n" for k in range(40)))
    totals = run(
        "data.csv", "dataset.groups=groups.csv", "horizon=1", "report=false", command="forecast"
    ).table("totals")
    np.testing.assert_allclose(
        totals["upper"] - totals["lower"], 3.92 * np.hypot(100, 9.5), rtol=0.35
    )


def test_a_signal_that_drops_to_zero_is_named_and_not_followed(rng, caplog):
    y = seasons(rng, 130)
    signal = y * rng.lognormal(0, 0.03, y.shape)
    signal[-2:] = 0
    long(signal).to_csv("signal.csv", index=False)
    _, median, _ = forecast(long(y[:-1]), 1, dataset__signals=["signal.csv"])
    np.testing.assert_allclose(median[0], y[-1], rtol=0.5)
    assert "signal" in caplog.text


def test_holidays_come_from_a_country_or_from_a_list_of_their_days(rng):
    dates = pd.date_range("2021-01-01", "2023-12-22", name="date")
    days = [
        x
        for x in pd.date_range("2021-01-01", "2024-01-01")
        if f"{x:%m-%d}" in ("01-01", "05-01", "10-03", "12-25", "12-26")
    ]
    table = pd.DataFrame(
        rng.poisson(np.outer(np.where(dates.isin(days), 0.3, 1), [100, 200, 400])),
        dates,
        list("abc"),
    )
    pd.DataFrame({"date": days, "holiday": 1}).to_csv("days.csv", index=False)
    for keys in ({"dataset__holidays": "DE"}, {"dataset__covariates_path": "days.csv"}):
        median = forecast(table, 6, **keys)[1][:, 2]
        np.testing.assert_allclose(median, [400, 400, 120, 120, 400, 400], rtol=0.3)


def test_a_dip_of_every_year_is_named_before_it_is_missed(rng, caplog):
    dates = pd.date_range("2019-01-07", "2023-12-18", freq="7D", name="date")
    dip = np.where((dates.month == 12) & (dates.day > 22) & (dates.day < 30), 0.4, 1)
    forecast(pd.DataFrame(rng.poisson(np.outer(dip, [300, 500, 900])), dates, list("abc")), 2)
    assert "dataset.holidays" in caplog.text
