"""Joint paths, and the totals and chances that come from them."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stgk_cli
from stgk_cli.models.wrappers.base import core_of
from tests import oracle
from tests.helpers import NODES, build, graph_of, grid_rows, planned, random_weights

WEEKS = pd.date_range("2022-01-08", periods=60, freq="7D", name="week_ending")


def counts(seed=0):
    rng = np.random.default_rng(seed)
    level = np.exp(rng.normal(0, 0.15, (60, 1)).cumsum(axis=0) / 2 + rng.normal(0, 0.05, (60, 4)))
    return pd.DataFrame(rng.poisson(level * [2, 30, 200, 900]), WEEKS, ["a", "b", "<i>c", "=d"])


@pytest.mark.parametrize(
    ("kernel", "solver", "gaps"),
    [
        ("layered", "levinson", True),
        ("layered", "kalman", False),
        ("shek", "kalman", False),
        ("swek", "coupled", True),
        ("matern_rbf", "modal", True),
    ],
)
def test_the_correlations_are_the_dense_posteriors(kernel, solver, gaps):
    weights, rng = random_weights(0), np.random.default_rng(0)
    y = rng.normal(size=(10, NODES))
    if gaps:
        y[-2:, 1] = y[4, 3] = np.nan
    edges = pd.DataFrame(weights, list("012345"), list("012345"))
    keys = {
        "kernel": kernel,
        "solver": solver,
        "model.max_iterations": 0,
        "model.node_scale": False,
        "horizon": 3,
    }
    job = planned(
        "forecast", pd.DataFrame(y, columns=edges.columns).assign(time=range(10)), edges, keys
    )
    (model := job.model.build()).fit(job.data.panel)
    p = core_of(model).values
    if kernel == "layered":
        silent = {"period": 1.0} | {
            f"season_{x}": float(x in ("kappa", "width", "memory"))
            for x in ("shared", "near", "own", "kappa", "width", "memory")
        }
        prior = oracle.layered(weights, p | silent, np.arange(1.0, 14))
    else:
        fixed = {name: float(x) for name, x in p.items() if name != "noise"}
        prior = build({"name": kernel, **fixed}, graph_of(weights))[0](
            grid_rows(NODES, range(1, 14))
        ).numpy()
    prior, seen = prior + p["noise"] * np.eye(len(prior)), np.flatnonzero(~np.isnan(y))
    posterior = (prior - prior[:, seen] @ np.linalg.solve(prior[np.ix_(seen, seen)], prior[seen]))[
        y.size :, y.size :
    ]
    joint = replace(model.joint(np.arange(10.0, 13)), record=None)  # the kernel's part alone
    sd = np.sqrt(posterior.diagonal())
    np.testing.assert_allclose(joint.variance.ravel(), sd**2, rtol=1e-6)
    scores = joint.scores(100_000, rng).reshape(100_000, -1)
    np.testing.assert_allclose(np.cov(scores.T), posterior / np.outer(sd, sd), atol=0.02)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"model.blend": ["sqrt", "log1p"]},
        {"dataset.maximum": 2000},
        {"likelihood": "negative_binomial", "model.max_iterations": 0},
    ],
    ids=str,
)
def test_each_cell_keeps_its_quantiles_and_paths_add_up(keys):
    keys = keys | {"dataset.total": "all"}
    table = stgk_cli.forecast(counts(), horizon=2, config=keys)
    paths = stgk_cli.paths(counts(), horizon=2, draws=20_000, config=keys)
    wide = paths.pivot(index="sample", columns=["time", "node"], values="value")
    assert wide.dtypes.eq(int).all()
    np.testing.assert_array_equal(
        wide.T.groupby("time").sum().T, 2 * wide.xs("all", axis=1, level="node")
    )
    quantiles = pd.concat(
        [pd.DataFrame(table.attrs[x]) for x in ("quantiles", "totals")]
    ).set_index(["time", "node"])
    for level in (0.025, 0.25, 0.5, 0.9):
        own, slack = quantiles[f"q{level}"][wide.columns], 6 * np.sqrt(level * (1 - level) / 7000)
        assert ((wide < own).mean() < level + slack).all()
        assert ((wide <= own).mean() > level - slack).all()
    chances = pd.DataFrame(table.attrs["chances"]).set_index(["time", "node"])["rise"][wide.columns]
    latest = (
        counts().assign(all=counts().sum(axis=1)).iloc[-1][wide.columns.get_level_values("node")]
    )
    np.testing.assert_allclose(chances, (wide > latest.to_numpy()).mean(), atol=0.025)


def test_the_command_writes_totals_chances_and_a_page(run):
    counts().assign(Land=counts().sum(axis=1)).to_csv("data.csv")
    pd.DataFrame({"node": ["a", "b", "b"], "group": ["north", "north", "east"]}).to_csv(
        "groups.csv", index=False
    )
    pd.DataFrame({"node": ["b", "Land"], "beds": [counts()["b"].iloc[-1] + 5, 1]}).to_csv(
        "beds.csv", index=False
    )
    assert "dataset.total=Land" in run("data.csv", "horizon=1", "--explain", command="forecast").err
    keys = (
        "data.csv",
        "horizon=3",
        "dataset.total=Land",
        "dataset.groups=groups.csv",
        "threshold=beds.csv",
    )
    made = run(*keys, "paths=4000", command="forecast")
    assert "Land" not in set(made.table("forecast")["node"])
    assert list(made.table("totals"))[:7] == [
        "node",
        "time",
        "horizon",
        "prediction",
        "lower",
        "upper",
        "q0.01",
    ]
    chances, paths = made.table("chances").set_index("node"), made.table("paths")
    assert "'=d" in set(paths["node"])
    passed = (
        paths.query("node == 'b'").pivot(index="sample", columns="time", values="value")
        > counts()["b"].iloc[-1] + 5
    )
    np.testing.assert_allclose(chances.loc["b", "above"], passed.mean(), atol=0.03)
    np.testing.assert_allclose(
        chances.loc["b", "above_by_then"], passed.cummax(axis=1).mean(), atol=0.03
    )
    assert chances.loc["Land", "above"].tolist() == [1, 1, 1]
    assert chances.loc["a", "above"].isna().all()
    pd.testing.assert_frame_equal(
        run(*keys, "report=false", command="forecast").table("totals"), made.table("totals")
    )
    page = (made.path / "report.html").read_text()
    order = chances.groupby("node")["rise"].last()[["a", "b"]].sort_values(ascending=False).index
    assert page.index(">Land<") < page.index(f">{order[0]}<") < page.index(f">{order[1]}<")
    assert "&lt;i&gt;c" in page
    assert "There is no threshold for " in page


def test_a_backtest_scores_the_totals_that_are_whole(run, stgk):
    table = counts().astype(float)
    table.iloc[-1, 0] = np.nan
    table.to_csv("data.csv")
    keys = (
        "data.csv",
        "dataset.total=all",
        "backtest.windows=6",
        "backtest.horizon=2",
        "report=false",
    )
    ours, other = run(*keys), run(*keys, "model.pool=false")
    totals = ours.table("totals")
    np.testing.assert_array_equal(totals["y"], table.sum(axis=1, skipna=False)[-12:])
    assert ours.metrics["total_coverage95"] == totals[:-1].eval("lower <= y <= upper").mean() > 0.8
    ranking = json.loads(
        stgk("compare", ours.path, other.path, "--loss", "total_wis", "--json").out
    )
    assert sorted(x["loss"] for x in ranking["runs"]) == pytest.approx(
        sorted(x.metrics["total_wis"] for x in (ours, other))
    )
    (ours.path / "checkpoints/0.json").unlink()
    stgk("run", *keys, f"hydra.run.dir={ours.path}")
    pd.testing.assert_frame_equal(ours.table("totals"), totals)


def test_what_has_no_paths_or_too_many_says_so(caplog):
    with pytest.raises(stgk_cli.InputError, match="flatline has no joint distribution"):
        stgk_cli.paths(counts(), horizon=1, config={"model": "flatline"})
    table = stgk_cli.forecast(
        counts(), horizon=1, config={"model": "flatline", "dataset.total": "all"}
    )
    assert not {"totals", "chances"} & set(table.attrs)
    assert "There are no totals" in caplog.text
    with pytest.raises(stgk_cli.InputError, match="limit is 50,000,000"):
        stgk_cli.paths(counts(), horizon=4, draws=10**7)
