"""Made-up series that change, on which the default must not be confidently wrong."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import stgk_cli
from stgk_cli.models.predictives.continuous import Gaussian
from stgk_cli.models.predictives.tabulated import Tabulated, mixed

SIZES = np.array([20, 60, 150, 400, 900])


@pytest.fixture
def rng():
    return np.random.default_rng(11)


def wide(y, step="7D"):
    return pd.DataFrame(
        y, pd.date_range("2020-01-06", periods=len(y), freq=step, name="date")
    ).add_prefix("n")


def long(y, name="value"):
    return wide(y).rename_axis(columns="node").stack().reset_index(name=name)


def forecast(table, horizon, **keys):
    config = {key.replace("__", "."): x for key, x in keys.items()}
    found = stgk_cli.forecast(table, horizon=horizon, config=config)
    return [found[x].to_numpy().reshape(horizon, -1) for x in ("lower", "prediction", "upper")]


def covered(y, horizon, nodes=slice(None), **keys):
    lower, _, upper = forecast(wide(y[:-horizon]), horizon, **keys)
    return ((lower <= y[-horizon:]) & (y[-horizon:] <= upper))[:, nodes].mean()


def seasons(rng, steps):
    wave = 1.3 * np.sin(2 * np.pi * np.arange(steps) / 52.18)[:, None]
    return rng.poisson(SIZES * np.exp(wave + rng.normal(0, 0.06, (steps, 5)))) * 1.0


def outbreak(rng):
    return rng.poisson(np.append(np.zeros(120), 3 * 1.4 ** np.arange(10))[:, None] * np.ones(5))


def test_a_mixture_has_the_quantiles_density_and_crps_of_its_members():
    members, weights = [stats.norm(0, 1), stats.norm(3, 2)], np.array([0.7, 0.3])
    tables = [Tabulated.of(Gaussian(np.array([x.mean()]), np.array([x.var()]))) for x in members]
    pool, y = mixed(tables, weights[:, None]), np.array([1.3])

    def cdf(x):
        return weights @ [member.cdf(x) for member in members]

    for level in (0.01, 0.5, 0.9):
        assert pool.quantiles([level])[0, 0] == pytest.approx(
            optimize.brentq(lambda x, p=level: cdf(x) - p, -9, 15), abs=0.01
        )
    scores = pool.score(y, np.zeros(1))
    crps = integrate.quad(lambda x: (cdf(x) - (x >= 1.3)) ** 2, -12, 20, points=[1.3])[0]
    assert (scores["crps"], scores["pit"]) == (
        pytest.approx(crps, rel=0.01),
        pytest.approx(cdf(1.3), abs=1e-3),
    )
    assert np.exp(scores["log_density"]) == pytest.approx(
        weights @ [x.pdf(1.3) for x in members], rel=0.1
    )


def test_a_first_outbreak_is_covered(rng):
    assert covered(outbreak(rng), 4) > 0.8


def test_a_guard_takes_over_from_a_model_that_keeps_failing_and_the_run_says_so(rng, caplog):
    y = rng.poisson(SIZES * np.where(np.arange(150) > 138, 4, 1)[:, None])
    keys = {"kernel__layers": ["white"], "dataset__transform": "log1p"}
    np.testing.assert_allclose(forecast(wide(y), 1, **keys)[1][0], 4 * SIZES, rtol=0.3)
    assert "at n0, n1, n2, n3, n4 the model has lately done worse" in caplog.text


def test_a_new_level_and_steady_growth_are_covered(rng):
    shifted = rng.poisson(SIZES * np.where(np.arange(140) > 126, 2.2, 1)[:, None])
    assert covered(shifted, 8) > 0.85 > covered(shifted, 8, model__pool=False)
    assert covered(rng.poisson(SIZES * 1.12 ** np.arange(44)[:, None]), 10) > 0.8


def test_years_of_zeros_do_not_keep_an_epidemics_intervals(rng):
    y = rng.poisson(SIZES * np.exp(-((np.arange(200)[:, None] - 25) ** 2) / 80))
    _, median, upper = forecast(wide(y), 26)
    assert not median.any()
    assert (upper < 3 * SIZES).all()


@pytest.mark.parametrize("unseen", [slice(None, 140), slice(46, 150)], ids=["late", "early"])
def test_a_node_seen_only_in_a_trough_follows_the_others_to_their_peak(rng, unseen):
    y = seasons(rng, 172)
    truth = y[-22:, 3].copy()
    y[unseen, 3] = y[:32, 3] = np.nan
    lower, middle, upper = (x[:, 3] for x in forecast(wide(y[:-22]), 22))
    assert ((lower <= truth) & (truth <= upper)).mean() > 0.8
    assert middle.sum() == pytest.approx(truth.sum(), rel=0.3)


def test_days_that_fill_in_slowly_are_corrected_at_every_age(rng):
    y, days = rng.poisson(SIZES, (100, 5)), pd.date_range("2020-01-06", periods=101)
    rows = [
        (days[t], f"n{k}", round(y[t, k] * min(1, (1 + last - t) / 10)), days[last + 1])
        for last in range(60, 100)
        for t in range(0 if last == 60 else last - 10, last + 1)
        for k in range(5)
    ]
    table = pd.DataFrame(rows, columns=["date", "node", "value", "as_of"])
    lower, middle, upper = forecast(table, 2)
    np.testing.assert_allclose(middle.mean(axis=0), SIZES, rtol=0.15)
    sure = forecast(wide(y, "D"), 2)
    assert (upper - lower).sum() > 1.1 * (sure[2] - sure[0]).sum()


def test_a_partial_last_step_and_a_short_history_are_named(rng, caplog):
    y = seasons(rng, 60)
    forecast(wide(y), 2, model="flatline")
    assert "dataset.end" not in caplog.text
    assert "too short" not in caplog.text
    y[-1] //= 3
    forecast(wide(y[-9:]), 2, model="flatline")
    assert "set dataset.end=2020-02-24" in caplog.text
    assert "9 steps is too short" in caplog.text


def test_tests_done_must_be_known_ahead_and_a_population_need_not(rng, caplog):
    tests = rng.integers(1000, 3000, (64, 5))
    y, known = wide(rng.binomial(tests, 0.1)[:60]), long(tests, "exposure")
    with pytest.raises(stgk_cli.InputError, match="future values of the exposure"):
        forecast(y, 4, dataset__exposure=known[:300])
    np.testing.assert_allclose(
        forecast(y, 4, dataset__exposure=known)[1], tests[60:] / 10, rtol=0.1
    )
    stgk_cli.backtest(y, config={"dataset.exposure": known, "model": "naive"})
    assert "exposure from the test times" in caplog.text
    creeping = long(1e4 * 1.0005 ** np.arange(60)[:, None] * np.ones(5), "population")
    assert forecast(y, 4, dataset__exposure=creeping)[1].min() > 100


def test_the_knee_and_the_guards_follow_a_covariate(rng):
    x = np.vstack([rng.uniform(0, 5, (80, 5)), np.full((2, 5), 60)])
    y = np.where(x < 60, 30 + 8 * x + rng.normal(0, 2, x.shape), np.nan)
    table = long(x, "x").merge(long(y), how="left")
    np.testing.assert_allclose(forecast(table, 2, dataset__covariates=["x"]), 510, rtol=0.06)


@pytest.mark.parametrize("model", ["gp", "flatline", "arima"])
def test_nothing_goes_above_the_maximum(rng, model):
    y = wide(np.minimum(100, 3 * np.arange(40)[:, None] + rng.normal(10, 2, (40, 3))))
    result = stgk_cli.backtest(
        y, config={"dataset.maximum": 100, "model": model, "backtest.windows": 3}
    )
    assert result.quantiles.filter(like="q0").max(axis=None) == 100
    with pytest.raises(stgk_cli.InputError, match="maximum=90, but 'n"):
        forecast(y, 1, dataset__maximum=90)


def test_weights_are_written_and_the_pool_is_reused(rng, run):
    wide(seasons(rng, 70) // 10).to_csv("data.csv")
    made = run(
        "data.csv", "horizon=3", "dataset.transform=sqrt", "report=false", command="forecast"
    )
    weights = made.table("weights").pivot(index="node", columns="member", values="weight")
    assert set(weights) == {"process", "log1p", "flat", "trend"}
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert weights.min(axis=None) >= 0.03
    pd.testing.assert_frame_equal(
        run("--reuse", made.path, command="forecast").table("quantiles"), made.table("quantiles")
    )


@pytest.mark.slow
def test_counts_name_a_lone_outbreak_and_keep_their_tails_in_reach(rng, caplog):
    y = outbreak(rng)[:-4] * [1, 0, 0, 0, 0]
    assert forecast(wide(y), 12, likelihood="negative_binomial")[2].max() < 50 * y.max()
    assert "at n0 the counts have risen" in caplog.text
