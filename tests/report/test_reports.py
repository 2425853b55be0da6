import json
import pickle
import re
from pathlib import Path

import pandas as pd
import pytest

from stgk_cli.report.plots import series
from tests.files import EXAMPLES
from tests.helpers import FEW, SMALL, in_child

HOSTILE = ["<script>alert(1)</script>", "$\\nosuch{$", "../../escape", "=cmd()"]


def test_a_report_is_self_contained_and_names_stay_text(run, stgk, tmp_path):
    cases = (
        pd.read_csv(EXAMPLES / "cases.csv", index_col="week")
        .iloc[:40, :4]
        .set_axis(HOSTILE, axis=1)
    )
    long = cases.reset_index().melt("week", var_name="town", value_name="<b>$x^$</b>")
    long.to_csv("<i>cases.csv", index=False)
    data = ["dataset=file", "dataset.path=<i>cases.csv", "backtest.windows=3"]
    result = run(*data, "kernel=shek")
    page = (result.path / "report.html").read_text()
    assert not re.search("<script|<i>|<b>|https?://", page)
    assert "&lt;i&gt;cases.csv" in page
    plots = {path.stem for path in (result.path / "plots").iterdir()}
    assert plots == {"predictions", "errors", "nodes", "relative_wis", "calibration"}
    assert page.count("data:image/png") == len(plots)
    assert "'=cmd()" in set(result.table()["node"])
    assert not list(tmp_path.parent.rglob("escape*"))


@pytest.mark.slow
def test_compare_takes_a_loss_and_labels_the_pointwise_test(run, stgk, tmp_path):
    runs = [run(*SMALL, x).path for x in ("kernel=shek", "model=naive", "model=moving_average")]
    outcome = stgk(
        "compare", *runs, "--pointwise", "--loss", "squared", "--out", "report", "--json"
    )
    assert json.loads(outcome.out)["tests"][0]["n"] == 12 * 4 * 6
    page = (tmp_path / "report/report.html").read_text()
    assert all(x in page for x in ("overstates", "squared loss", "Holm", "data:image/png"))
    assert "too short to show" in stgk("compare", *runs).out
    assert "undefined for" in stgk("compare", *runs, "--loss", "log", status=2).err


@pytest.mark.slow
def test_reproduce_sets_ours_beside_theirs_in_three_formats(stgk, tmp_path):
    assert "chickenpox" in stgk("reproduce").out
    outcome = stgk("reproduce", "wave", "backtest.windows=3", "report=false", "--out", "w")
    table = pd.read_csv(tmp_path / "w/wave.csv").set_index(["setting", "model"])
    (metrics,) = (tmp_path / "w/wave").glob("swek*extrapolation*/metrics.json")
    assert table.loc[("2 ahead", "swek"), "ours"] == pytest.approx(
        100 * json.loads(metrics.read_text())["mae"]
    )
    assert "1.89 ± 0.28" in outcome.out
    assert "1.89 ± 0.28" in (tmp_path / "w/wave.md").read_text()
    assert r"1.89 $\pm$ 0.28" in (tmp_path / "w/wave.tex").read_text()


@pytest.mark.slow
def test_a_notebooks_backend_and_a_users_style_do_not_fail_a_run(monkeypatch):
    Path("matplotlibrc").write_text("text.usetex: True\n")
    monkeypatch.setenv("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    child = in_child("run", *FEW, "model=naive", "report=true", "hydra.run.dir=here")
    assert child.returncode == 0, child.stderr
    assert Path("here/plots/errors.png").exists()


def test_a_plot_that_fails_loses_nothing(run, monkeypatch):
    monkeypatch.setattr(series, "predictions", lambda *arguments: 1 / 0)
    result = run(*FEW, "model=naive", "report=true")
    assert "could not be drawn" in result.err
    assert "Where the errors fall" in (result.path / "report.html").read_text()
    assert len(run("model=naive", "horizon=1", command="forecast").table("forecast")) == 30


@pytest.mark.parametrize("keys", [FEW, ["dataset=file", "dataset.path=static.csv"]])
def test_the_reports_of_a_sweep_can_be_sent_to_the_helper(stgk, monkeypatch, tmp_path, keys):
    """One that cannot is drawn between the fits, and nothing else would show it."""
    pd.DataFrame({"node": list("abcdefghij"), "value": range(10)}).to_csv("static.csv", index=False)
    sent = []
    monkeypatch.setattr(
        "stgk_cli.report.backtest.meanwhile", lambda x: sent.append(pickle.dumps(x))
    )
    stgk("run", "-m", *keys, "model=naive", "report=true", f"hydra.sweep.dir={tmp_path / 'sweep'}")
    assert not list(tmp_path.glob("sweep/*/plots/predictions.png"))
    pickle.loads(sent.pop())()
    assert len(list(tmp_path.glob("sweep/*/plots/predictions.png"))) == 1
