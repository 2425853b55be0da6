"""Which kernel, solver and wrappers a call gets, and what it is told."""

import re

import numpy as np
import pandas as pd
import pytest

import stgk_cli
from stgk_cli.models.gp.search import Search
from stgk_cli.models.wrappers import transformed
from tests.files import EXAMPLES
from tests.helpers import planned

FILE, GRAPH = EXAMPLES / "cases.csv", ["--graph", EXAMPLES / "borders.csv"]
COUNTS = pd.DataFrame(np.random.default_rng(0).poisson(30, (30, 3)), columns=list("abc"))


def explained(stgk, *arguments, status=0):
    return stgk("forecast", FILE, "horizon=2", "--explain", *arguments, status=status)


def test_explain_names_each_choice_and_writes_nothing(stgk, tmp_path):
    out = explained(stgk, *GRAPH).out
    for line in (
        "kernel +layered: the default",
        "solver +\\w+ \\(",
        "wrapper +dataset.transform=auto",
    ):
        assert re.search(line, out)
    swept = stgk("run", "-m", "kernel=shek,matern_rbf", "--explain").out
    assert re.findall("solver +(\\w+)", swept) == ["kalman", "modal"]
    assert not list(tmp_path.iterdir())


def test_a_default_gives_way_to_the_solver_and_a_typed_key_is_refused(stgk):
    asked = "kernel=layered", "solver=variational"
    outcome = explained(stgk, *asked)
    assert "without model.intervals=calibrated" in outcome.err
    assert "calibrated" not in outcome.out
    assert "another solver" in explained(stgk, *asked, "model.intervals=calibrated", status=2).err
    job = planned("run", COUNTS, None, {"solver": "variational"})
    assert job.model.interval_cure == "dataset.transform=auto model.node_scale=true"


def test_a_directed_graph_gets_a_kernel_that_takes_it(stgk):
    assert "shek: not layered" in explained(stgk, *GRAPH, "graph.directed=true").out


@pytest.mark.parametrize("typed", ["solver=modal", "model.noise=1", "kernel.learn=[c]"])
def test_a_call_that_keeps_the_first_kernel_is_told_why(typed, stgk):
    said = explained(stgk, typed).err
    assert "kernel=shek_correlated, and without dataset.transform=auto" in said
    assert typed.split("=")[0] in said
    if cure := re.search("add (kernel=layered)", said):
        assert "layered: the config" in explained(stgk, typed, cure[1]).out
    assert bool(cure) == ("learn" not in typed)


def test_the_advice_for_an_exact_fit_keeps_the_model():
    rng = np.random.default_rng(0)
    data = (
        pd.DataFrame(rng.poisson(30, (200, 50))).add_prefix("n").mask(rng.random((200, 50)) < 0.4)
    )
    (advice,) = planned("forecast", data, None, {"horizon": 1}).model.approximations
    keys = dict(re.findall(r"(\w+)=(\w+)", advice))
    exact = planned("forecast", data, None, {"horizon": 1} | keys)
    assert not exact.model.approximations
    assert (exact.model.label, exact.settings["model.intervals"]) == ("layered", "calibrated")


def test_with_no_graph_nothing_is_shared_with_neighbours(run):
    COUNTS.to_csv("data.csv", index=False)
    said = run("data.csv", "horizon=1", command="forecast").out
    assert "with all nodes" in said
    assert "neighbours" not in said


def test_a_blend_leaves_out_a_layer_where_there_is_no_season():
    job = planned("forecast", COUNTS, None, {"horizon": 1, "model.blend": ["log1p-trend", "sqrt"]})
    fit = job.model.build().fit(job.data.panel)
    assert "sqrt:trend_length" in fit.parameters
    assert "log1p-trend:trend_length" not in fit.parameters


@pytest.mark.parametrize("starts", [None, 3])
def test_layered_climbs_from_as_many_starts_as_asked(starts, monkeypatch):
    climbs, optimise = [], Search.optimise
    monkeypatch.setattr(
        Search, "optimise", lambda *x: climbs.append(x[2]["heat_own"]) or optimise(*x)
    )
    job = planned(
        "forecast",
        COUNTS,
        None,
        {"horizon": 1, "model.starts": starts, "dataset.transform": "log1p"},
    )
    job.model.build().fit(job.data.panel)
    assert len(set(map(float, climbs))) == job.settings["model.starts"] == (starts or 1)


def test_the_jacobian_has_only_the_cells_of_the_likelihood(monkeypatch):
    rows = COUNTS.assign(week=range(30)).melt("week", var_name="node")
    rows["x"] = np.random.default_rng(1).normal(size=len(rows))
    sizes, jacobian = [], transformed.log_jacobian
    monkeypatch.setattr(
        transformed, "log_jacobian", lambda y, x: sizes.append(len(y)) or jacobian(y, x)
    )
    stgk_cli.forecast(
        rows, horizon=1, config={"dataset.covariates": ["x"], "dataset.covariate_lag": 10}
    )
    assert sizes[-1] == 20 * 3
