"""Filling gaps on a circle of time, with links and volatility."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag, circulant

import stgk_cli
from stgk_cli.data.builders import path_graph
from stgk_cli.kernels.layered import Layered
from stgk_cli.solvers.spectral.solver import SpectralSolver

PLAIN = {"model.links": False, "model.volatility": False}


def wide(y, step="h"):
    dates = pd.date_range("2020-01-06", periods=len(y), freq=step, name="date")
    return pd.DataFrame(y, dates).add_prefix("n").reset_index()


def chain(size):
    return pd.DataFrame(
        {
            "source": [f"n{k}" for k in range(size - 1)],
            "target": [f"n{k + 1}" for k in range(size - 1)],
        }
    )


def wandering(rng, steps, nodes, twins=False):
    shocks = rng.normal(size=(steps, nodes))
    if twins:
        shocks[:, 6] = 0.9 * shocks[:, 1] + 0.4 * shocks[:, 6]
    for t in range(1, steps):
        shocks[t] += 0.7 * shocks[t - 1]
    hidden = np.repeat(rng.random((steps // 4, nodes)) < 0.1, 4, axis=0)
    return shocks, hidden


def test_without_links_it_agrees_with_the_exact_solver():
    y, hidden = wandering(np.random.default_rng(0), 500, 5)
    keys = PLAIN | {"kernel": "layered", "model.max_iterations": 0, "model.intervals": "posterior"}
    ours, exact = (
        stgk_cli.impute(wide(np.where(hidden, np.nan, y)), chain(5), config=keys | {"solver": x})
        for x in ("spectral", "levinson")
    )
    sd = (exact["upper"] - exact["lower"]) / 3.92
    assert ((ours["prediction"] - exact["prediction"]).abs() / sd).mean() < 0.02
    assert ((ours["upper"] - ours["lower"]) / 3.92 / sd - 1).abs().mean() < 0.05


@pytest.mark.parametrize("tensorflow", [False, True])
@pytest.mark.parametrize("own_spectra", [False, True])
def test_with_links_and_volatility_it_agrees_with_dense_algebra(tensorflow, own_spectra):
    y, hidden = wandering(np.random.default_rng(1), 60, 7, twins=True)
    y[::12, :3] += 12 * own_spectra  # a rush hour that only some nodes have
    y[hidden] = np.nan
    kernel = Layered(path_graph("abcdefg"), period=12.0)
    p = {name: x.numpy() for name, x in kernel.values().items()} | {"noise": np.array(0.1)}
    solver = SpectralSolver(
        kernel.formulas,
        np.arange(60.0),
        y,
        "zero",
        seed=0,
        links=True,
        volatility=True,
        tensorflow=tensorflow,
        own_spectra=own_spectra,
        rhythms=[12],
    )
    steps, nodes = np.nonzero(hidden)
    mean, variance = solver.condition(p, y[None], nodes, steps * 1.0)
    field, length = solver.learn(p), solver.length
    whitening = 0
    for band, links in field.links:
        for vector, spectrum in zip(field.vectors.T, field.spectra, strict=True):
            gain = np.zeros(len(spectrum))
            gain[band] = spectrum[band] ** -0.5
            whitening += np.kron(links @ np.outer(vector, vector), circulant(np.fft.irfft(gain)))
    if own_spectra:
        assert solver.kinds.harmonics
        whitening = whitening @ block_diag(*(circulant(np.fft.irfft(1 / x)) for x in field.gains))
    covariance = np.linalg.inv(whitening.T / field.volatility.ravel() @ whitening)
    known, wanted = np.flatnonzero(~solver.missing), nodes * length + steps
    weights = np.linalg.solve(covariance[np.ix_(known, known)], covariance[np.ix_(known, wanted)])
    expected = covariance[wanted, wanted] - np.sum(
        weights * covariance[np.ix_(known, wanted)], axis=0
    )
    assert np.abs(mean[0] - y.T[~hidden.T] @ weights).max() < 0.02
    misses = np.log((variance + 0.1) / expected)  # each is estimated from 48 draws
    assert abs(misses.mean()) < 0.15
    assert misses.std() < 0.25


def test_whittles_gradient_is_its_slope():
    y, kernel = (
        wandering(np.random.default_rng(2), 40, 3)[0],
        Layered(path_graph("abc"), period=7.0),
    )
    p = {name: x.numpy() for name, x in kernel.values().items()} | {"noise": np.array(0.1)}
    solver = SpectralSolver(kernel.formulas, np.arange(40.0), y, "zero")
    solver.refresh(p)
    for name, slope in solver.evaluate(p)[1].items():
        up, down = (solver.evaluate(p | {name: p[name] + x})[0] for x in (1e-6, -1e-6))
        assert slope == pytest.approx((up - down) / 2e-6, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize(("twins", "most"), [(True, 0.96), (False, 1.02)])
def test_a_planted_link_comes_first_and_absent_ones_cost_little(twins, most):
    y, hidden = wandering(np.random.default_rng(3), 800, 8, twins)
    linked, plain = (
        stgk_cli.impute(wide(np.where(hidden, np.nan, y)), chain(8), config=x)
        for x in ({}, PLAIN | {"kernel": "layered", "solver": "spectral"})
    )
    assert (
        np.abs(linked["prediction"] - y[hidden]).mean()
        < most * np.abs(plain["prediction"] - y[hidden]).mean()
    )
    first = pd.DataFrame(linked.attrs["links"]).iloc[0]
    assert (first[["source", "target", "in_graph"]].tolist() == ["n1", "n6", False]) == twins
    record = pd.DataFrame(linked.attrs["record"])
    assert record["mae"].mean() < record["naive_mae"].mean()
    assert 0.9 < ((linked["lower"] < y[hidden]) & (y[hidden] < linked["upper"])).mean() < 0.99


def test_more_nodes_than_steps_are_still_covered():
    y, hidden = wandering(np.random.default_rng(4), 40, 90)
    found = stgk_cli.impute(wide(np.where(hidden, np.nan, y)))
    order = pd.MultiIndex.from_frame(found[["time", "node"]])
    truth = (
        wide(y)
        .assign(date=lambda x: x["date"].dt.strftime("%Y-%m-%dT%H:%M:%S"))
        .set_index("date")
        .stack()[order]
        .to_numpy()
    )
    assert 0.9 < ((found["lower"] < truth) & (truth < found["upper"])).mean() < 0.99


@pytest.mark.parametrize("long", [False, True])
def test_no_masked_value_reaches_a_prediction(long):
    y, hidden = wandering(np.random.default_rng(5), 80, 4)
    mask = wide(hidden * 1)
    if long:
        mask = (
            mask.melt("date", var_name="node")
            .query("value == 1")
            .rename(columns={"date": "time", "value": "scored"})
        )
    keys = {"backtest": "interpolation", "backtest.mask": mask}
    first, second = (
        stgk_cli.backtest(wide(x), chain(4), config=keys).predictions for x in (y, y + 100 * hidden)
    )
    assert first["y"].tolist() == y[hidden].tolist()
    pd.testing.assert_frame_equal(
        first[["prediction", "lower", "upper"]], second[["prediction", "lower", "upper"]]
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["wave", "weekends"])
def test_a_gap_may_hide_a_nodes_whole_range(kind):
    t, shares = np.arange(140), []
    rates, hidden = (
        (3 + 900 * np.exp(-((t - 60) ** 2) / 40), abs(t - 60) < 17)
        if kind == "wave"
        else (np.where(t % 7 > 4, 40, 150), t % 7 > 4)
    )
    for seed in range(4):
        y = np.random.default_rng(seed).poisson(rates[:, None] * np.ones(7)) * 1.0
        seen = np.where(hidden[:, None] & (np.arange(7) == 3), np.nan, y)
        shares.append(
            stgk_cli.impute(wide(seen, "D"), chain(7))["prediction"].sum() / y[hidden, 3].sum()
        )
    assert np.mean(shares) == pytest.approx(1, abs=0.25)


def test_new_places_follow_their_neighbours_and_beat_inverse_distances():
    rng = np.random.default_rng(6)
    places = pd.DataFrame(rng.random((16, 2)), columns=["x", "y"]).assign(
        node=[f"n{k}" for k in range(16)]
    )
    y = 20 * places["x"].to_numpy() + rng.normal(size=(100, 1)) + rng.normal(0, 0.1, (100, 16))
    keys = {
        "backtest": "nodes",
        "backtest.test_nodes": ["n2", "n5", "n9"],
        "backtest.first": "2020-01-08",
    }
    ours, theirs = (
        stgk_cli.backtest(wide(y), places, config=keys | {"model": x}) for x in ("gp", "neighbours")
    )
    assert ours.metrics["mae"] < theirs.metrics["mae"] < ours.metrics["baseline_mae"]
    weights = 1 / ((places[["x", "y"]] - places.loc[2, ["x", "y"]]) ** 2).sum(axis=1).drop(
        [2, 5, 9]
    )
    assert theirs.predictions["prediction"][0] == pytest.approx(
        np.average(y[48, weights.index], weights=weights)
    )
    added = stgk_cli.impute(wide(y).drop(columns="n2"), places, config={"dataset.add_nodes": True})
    assert set(added["node"]) == {"n2"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "cells", "most"), [("gaps", 20_434, 9.95), ("kriging", None, 17.6)]
)
def test_aqi36(protocol, cells, most, run, public_data):
    made = run(f"experiment=aqi36_{protocol}", "report=false")
    assert made.metrics["mae_by_cell"] < most
    assert 0.91 < made.metrics["coverage95"] < 0.995
    assert cells in (None, len(made.table()))
