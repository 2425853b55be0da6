"""What a call is told about its own choices."""

from pathlib import Path

import pytest
import yaml

from stgk_cli.compat import stored_fit
from stgk_cli.models.notices import AtBound, Doubt
from stgk_cli.report.verdicts import with_cures

CASES = Path(__file__).parents[2] / "data/cases.csv"


def test_the_config_shows_only_the_keys_that_apply(stgk):
    text = stgk("run", "kernel=shek", "dataset=chickenpox", "--cfg", "job").out
    assert len(text.splitlines()) <= 90
    assert set(yaml.safe_load(text)["kernel"]) == {
        "name",
        "learn",
        "origin",
        "nu",
        "kappa",
        "c",
        "sigma",
    }
    assert "kernel" not in yaml.safe_load(stgk("run", "model=arima", "--cfg", "job").out)


def test_each_choice_is_explained_once(stgk):
    lines = stgk("forecast", CASES, "horizon=2", "--explain").out.splitlines()
    assert sum("model.intervals=calibrated" in line for line in lines) == 1


def test_a_solver_that_the_first_kernel_cannot_take_gets_the_default_kernel(stgk):
    said = stgk("forecast", CASES, "horizon=2", "solver=kalman", "--explain").out
    assert "kernel      layered" in said
    assert "solver      kalman" in said


@pytest.mark.slow
def test_a_blend_keeps_the_weights_of_its_pools(run):
    keys = "horizon=2", "model.pool=true", "model.blend=[sqrt,log1p]", "report=false"
    weights = run(CASES, *keys, command="forecast").table("weights")
    assert weights.groupby("node")["weight"].sum().to_numpy() == pytest.approx(1)
    assert {"process", "flat", "trend"} <= set(weights["member"])


def test_stored_flags_are_sorted_by_kind():
    fit = stored_fit({"flags": ["not converged", "c at its upper bound", "at a the model fails"]})
    assert with_cures(fit.flags) == ["not converged (raise model.max_iterations)"]
    assert fit.at_bounds == [AtBound("c", "upper")]
    assert fit.warnings == [Doubt("a", "the model fails")]
