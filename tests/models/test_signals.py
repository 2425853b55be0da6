"""A second series: what it is worth, and that no window sees it before it was known."""

import numpy as np
import pandas as pd
import pytest

import stgk_cli

WEEKS, NODES = (
    pd.date_range("2022-01-08", periods=110, freq="7D", name="week_ending"),
    list("abcde"),
)
WINDOWS = {
    "backtest.windows": 8,
    "backtest.horizon": 2,
    "backtest.refit": 0,
    "dataset.value_column": "y",
}


def rows(seed=0, lead=2):
    """x tells of y `lead` steps early."""
    rng, level = np.random.default_rng(seed), np.zeros((114, 5))
    for t in range(1, len(level)):
        level[t] = 0.85 * level[t - 1] + rng.normal(0, 0.25) + rng.normal(0, 0.1, 5)
    rates = np.exp(level) * [30, 60, 100, 300, 900]
    columns = {"y": rng.poisson(rates[:110]), "x": rng.poisson(9 * rates[lead:][:110]) / 1e5}
    columns |= {f"noise{k}": rng.poisson(50, (110, 5)) for k in range(3)}
    cells = pd.MultiIndex.from_product([WEEKS, NODES], names=["week_ending", "node"])
    return pd.DataFrame({name: x.ravel() for name, x in columns.items()}, cells).reset_index()


def backtest(table, *signals, **keys):
    return stgk_cli.backtest(table, config=WINDOWS | {"dataset.signals": list(signals)} | keys)


def test_a_planted_lead_is_found_and_noise_costs_next_to_nothing():
    alone, led = backtest(rows()), backtest(rows(), "x")
    weights = led.weights.query("member == 'x'")
    assert set(weights["lead"]) == {2}
    assert weights["weight"].mean() > 0.9
    assert led.metrics["wis"] < 0.5 * alone.metrics["wis"]
    np.testing.assert_allclose(led.weights.groupby(["window", "node"])["weight"].sum(), 1)
    assert backtest(rows(), "noise0").metrics["wis"] < 1.01 * alone.metrics["wis"]
    assert (
        backtest(rows(), "noise0", "noise1", "noise2").metrics["wis"] < 1.02 * alone.metrics["wis"]
    )


def test_a_finer_ragged_signal_in_a_table_of_its_own(caplog):
    table, rng = rows(), np.random.default_rng(1)
    weekly = table.pivot(index="week_ending", columns="node", values="x").drop(columns="b")
    daily = weekly.asfreq("D").bfill().rename_axis("date")[100:-10]
    result = backtest(table, daily.mask(rng.random(daily.shape) < 0.1))
    assert "lacks b, which follow its mean" in caplog.text
    assert result.weights.dropna().groupby("node")["weight"].mean().min() > 0.5
    assert set(result.weights["lead"].dropna()) == {2}


def versioned(table):
    """The target comes on Wednesdays, and the signal on Mondays and Fridays."""

    def snapshots(name, days):
        own = table[["week_ending", "node"]].assign(series=name, value=table[name])
        return [
            own[own["week_ending"] <= week].assign(as_of=week + pd.Timedelta(days=day))
            for week in WEEKS[100:]
            for day in days
        ]

    return pd.concat([*snapshots("y", [4]), *snapshots("x", [2, 6])], ignore_index=True)


def test_no_later_version_or_step_of_a_signal_reaches_a_window():
    table, keys = (
        versioned(rows()),
        {"dataset.where": {"series": "y"}, "dataset.value_column": "value"},
    )
    keys |= {
        "backtest": "rounds",
        "backtest.windows": 1,
        "backtest.first": WEEKS[103].date(),
        "backtest.last": WEEKS[104].date(),
    }
    later = (table["series"] == "x") & (table["as_of"] > WEEKS[103] + pd.Timedelta(days=4))
    first, second = (
        backtest(x, {"series": "x"}, **keys)
        for x in (table, table.assign(value=table["value"].mask(later, 7.0)))
    )
    pd.testing.assert_frame_equal(first.quantiles, second.quantiles)
    assert first.weights.dropna()["weight"].mean() > 0.9
    table, keys = rows(), {"backtest.windows": 1}
    changed = table.assign(x=table["x"].mask(table["week_ending"] >= WEEKS[-2], 7.0))
    pd.testing.assert_frame_equal(*(backtest(x, "x", **keys).quantiles for x in (table, changed)))


@pytest.mark.parametrize(
    ("signal", "keys", "message"),
    [
        ("xx", {}, "Did you mean 'x'"),
        ("y", {}, "is the data itself"),
        ("negative", {}, "numbers from 0"),
        ("empty", {}, "no values"),
        ("x", {"model": "ets"}, "ets has no past errors"),
        ("x", {"likelihood": "negative_binomial"}, "no past errors"),
    ],
)
def test_what_cannot_be_a_signal_is_refused(signal, keys, message):
    with pytest.raises(stgk_cli.InputError, match=message):
        backtest(rows().assign(negative=lambda x: x["x"] - 0.01, empty=np.nan), signal, **keys)


def test_the_commands_offer_a_signal_say_its_worth_and_reuse_it(stgk, run):
    rows().assign(still=3).to_csv("data.csv", index=False)
    assert "dataset.signals=[x]" in stgk("data", "check", "data.csv", "dataset.value_column=y").out
    made = run(
        "data.csv",
        "dataset.value_column=y",
        "dataset.signals=[x,still]",
        "horizon=2",
        command="forecast",
    )
    assert "still never changes" in made.err
    for text in (made.out, (made.path / "report.html").read_text()):
        assert "a lead of 2 steps" in text
    again = run("--reuse", made.path, "report=false", command="forecast")
    pd.testing.assert_frame_equal(again.table("quantiles"), made.table("quantiles"))
