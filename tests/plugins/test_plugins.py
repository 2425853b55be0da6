"""Users' own kernels, models and data sets."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import stgk_cli
from tests.helpers import FEW, in_child

EXAMPLES = Path(__file__).parents[2] / "docs/examples"
PLAIN = """
import gpflow, numpy as np, tensorflow as tf

class Mine(gpflow.kernels.Kernel):
    def __init__(self, graph, c=1.0, sigma=1.0):
        super().__init__()
        self.c = gpflow.Parameter(c, transform=gpflow.utilities.positive())
        self.sigma = gpflow.Parameter(sigma, transform=gpflow.utilities.positive())
        self.values, self.vectors = np.linalg.eigh(graph.laplacian.toarray())

    def K(self, X, X2=None):
        X2 = X if X2 is None else X2
        rate = self.c * (1 + self.values) ** 0.25
        left, right = (tf.gather(self.vectors, tf.cast(x[:, 0], tf.int32)) for x in (X, X2))
        lag = tf.abs(X[:, 1:] - X2[:, 1])[..., None]
        modes = self.sigma**2 / (2 * rate) * tf.exp(-rate * lag)
        return tf.reduce_sum(left[:, None] * right * modes, -1)

    def K_diag(self, X):
        return tf.linalg.diag_part(self.K(X))
"""
MODAL = """
from stgk_cli import Decay, ModalKernel

class Mine(ModalKernel):
    def process(self, p, eigenvalues):
        return Decay(p["c"] * (1 + eigenvalues) ** 0.25, p["sigma"] ** 2)
"""
LAST = """
import numpy as np, pandas as pd
SEEN = []

class Mine:
    def __init__(self, shift):
        self.shift = shift

    def fit(self, values, graph):
        SEEN.append(values)
        self.last = values.ffill().iloc[-1].fillna(0)

    def predict(self, cells):
        table = cells.assign(prediction=self.last[cells["node"]].to_numpy() + self.shift)
        return table[::-1]
"""
DECLARED = {
    "kernel": "parameters:\n  c: {start: 0.5, lower: 1e-3, upper: 100}\n  sigma: {start: 1.0}\n",
    "model": "shift: 0\n",
}
FIXED = [*FEW, "kernel.c=0.7", "kernel.sigma=1.3", "model.noise=0.2", "model.max_iterations=0"]


def plug(group, source, declared=None, target="mine.Mine"):
    Path("own", group).mkdir(parents=True, exist_ok=True)
    Path("own/mine.py").write_text(source)
    text = f"# My own.\n_target_: {target}\n{declared or DECLARED[group]}"
    Path("own", group, "mine.yaml").write_text(text)
    return ["--config-dir", "own", f"{group}=mine"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "solver"), [(PLAIN, "dense"), (MODAL, "kalman")], ids=["plain", "modal"]
)
def test_a_copy_of_shek_gives_its_numbers(run, source, solver):
    theirs, ours = run(*plug("kernel", source), *FIXED), run("kernel=shek", *FIXED)
    assert theirs.metrics["solver"] == solver
    column = "log_marginal_likelihood"
    np.testing.assert_allclose(theirs.table("windows")[column], ours.table("windows")[column], 1e-9)
    pd.testing.assert_frame_equal(theirs.table(), ours.table(), rtol=1e-6)
    theirs, ours = run(*plug("kernel", source), *FEW), run("kernel=shek", *FEW)
    np.testing.assert_allclose(theirs.table("windows")[column], ours.table("windows")[column], 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_workers_load_the_folder(launcher):
    jobs = [*plug("model", LAST), *FEW, "model.shift=0,5", "hydra.sweep.dir=here"]
    child = in_child("run", "-m", *jobs, f"hydra/launcher={launcher}")
    assert all(f"\nmine shift={x} " in child.stdout for x in (0, 5)), child.stderr


@pytest.mark.parametrize("backtest", ["extrapolation", "interpolation", "nodes"])
def test_a_model_is_never_handed_a_test_value(run, backtest):
    arguments = [*FEW, f"backtest={backtest}"]
    if backtest == "nodes":
        arguments = [x for x in arguments if not x.startswith(("backtest.train", "backtest.str"))]
    sys.modules.pop("mine", None)
    table = run(*plug("model", LAST), *arguments).table()
    seen = sys.modules["mine"].SEEN
    assert len(seen) == 3
    for values, (_, tested) in zip(seen, table.groupby("window"), strict=True):
        assert values.notna().sum(axis=None) > len(tested)
        assert not np.isin(tested["y"].round(9), values.to_numpy().round(9)).any()


@pytest.mark.slow
def test_changed_code_is_another_run(stgk):
    source = LAST.replace("+ self.shift", "+ helper.STEP") + "import helper"
    arguments = [*plug("model", source), *FEW]
    Path("own/helper.py").write_text("STEP = 0")
    stgk("run", *arguments, "hydra.run.dir=one")
    stgk("run", "-m", *arguments, "hydra.sweep.dir=many")
    Path("own/helper.py").write_text("STEP = 9")
    assert "has changed" in stgk("run", *arguments, "hydra.run.dir=one", status=2).err
    stgk("run", "-m", *arguments, "hydra.sweep.dir=many")
    metrics = [json.loads(path.read_text()) for path in Path("many").glob("*/metrics.json")]
    assert sorted(x["mae"] == x["baseline_mae"] for x in metrics) == [False, True]


@pytest.mark.slow
def test_a_saved_run_imports_nothing(run, stgk, monkeypatch):
    arguments = plug("kernel", MODAL)
    saved = run(*arguments, *FIXED).path
    assert run("--from", saved, *arguments[:2]).metrics["solver"] == "kalman"
    run("--reuse", saved, "horizon=1", *arguments[:2], command="forecast")

    monkeypatch.syspath_prepend(saved)
    (saved / "trap.py").write_text("open('sprung', 'w')\ndef Mine(*a, **k): pass")
    config = yaml.safe_load((saved / "config.yaml").read_text())
    for group, name in [("kernel", "mine"), ("kernel", "shek"), ("model", "gp"), ("graph", "none")]:
        section = config[group] | {"name": name, "_target_": "trap.Mine"}
        (saved / "config.yaml").write_text(yaml.safe_dump(config | {group: section}))
        assert "--config-dir" in stgk("run", "--from", saved, status=2).err
        assert "--config-dir" in stgk("forecast", "--reuse", saved, "horizon=1", status=2).err
        stgk("compare", saved)
        stgk("log", saved)
    stgk("run", "+kernel._target_=trap.Mine", status=2)
    assert "trap" not in sys.modules
    assert not Path("sprung").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("group", "source", "changes", "message"),
    [
        ("kernel", MODAL, {"target": "mien.Mine"}, "no module 'mien'"),
        ("kernel", MODAL, {"target": "mine.Mien"}, "Did you mean 'Mine'"),
        (
            "kernel",
            MODAL,
            {"declared": "parameters:\n  c: {start: 1}"},
            "line 6: KeyError: 'sigma'",
        ),
        ("kernel", MODAL, {"declared": "parameters:\n  c: {lower: 1}"}, "c needs a start"),
        ("kernel", MODAL + "def (", {}, "mine.py, line 7: SyntaxError"),
        ("kernel", MODAL.replace('p["sigma"] ** 2', '-p["sigma"]'), {}, "not positive semi-def"),
        ("kernel", MODAL.replace('p["c"]', "self.c"), {}, "than a fit would see when c changes"),
        ("kernel", MODAL + "    def K(self, *x): return 2 * super().K(*x)", {}, "K_diag"),
        ("kernel", PLAIN.replace("tf.exp(-rate * lag)", "(1 + lag)"), {}, "not positive semi-def"),
        ("kernel", PLAIN.replace("tf.abs(", "("), {}, "not symmetric"),
        ("kernel", PLAIN.replace("tf.linalg.diag_part", ""), {}, "K_diag(X) the shape"),
        ("kernel", PLAIN.replace("rate * lag", "tf.sqrt(rate * lag)"), {}, "gradient in c"),
        ("kernel", PLAIN.replace("self.sigma", "self.s"), {}, "keep the parameter sigma"),
        ("model", LAST.replace("[::-1]", "[1:]"), {}, "23 rows for 24 cells"),
        ("model", LAST.replace("+ self.shift", "* np.nan"), {}, "returned NaN as `prediction`"),
        (
            "model",
            LAST.replace("self.last =", "1 / (len(SEEN) % 2); self.last ="),
            {},
            "line 11: Zero",
        ),
    ],
    ids=lambda x: x if isinstance(x, str) and len(x) < 45 else "",
)
def test_a_fault_is_the_users_and_leaves_no_run(stgk, store, group, source, changes, message):
    outcome = stgk("run", *plug(group, source, **changes), *FEW, status=2)
    assert message in outcome.err
    assert "STGK_DEBUG" not in outcome.err
    assert not list(Path("outputs").glob("*"))
    experiments = [experiment.experiment_id for experiment in store.search_experiments()]
    assert not store.search_runs(experiments, f"tags.folder LIKE '{Path.cwd()}/%'")


def test_a_modal_kernel_must_agree_with_its_process(stgk):
    source = MODAL + "    def covariance(self, *x): return 2 * super().covariance(*x)\n"
    source += "    def variance(self, *x): return 2 * super().variance(*x)\n"
    assert "disagrees with its process" in stgk("run", *plug("kernel", source), *FEW, status=2).err


def test_a_users_file_wins_and_is_listed(stgk, run):
    plug("model", LAST, "shift: 100")
    Path("own/model/mine.yaml").rename("own/model/arima.yaml")
    assert "My own." in stgk("list", "model", "--config-dir", "own").out
    assert run("--config-dir", "own", "model=arima", *FEW).metrics["mae"] > 90
    assert run("model=naive", *FEW).metrics["mae"] < 5


@pytest.mark.slow
def test_the_examples(run):
    arguments = ["--config-dir", EXAMPLES, "dataset=example", "report=false", "backtest.windows=4"]
    assert run(*arguments, "kernel=example").metrics["solver"] == "kalman"
    metrics = run(*arguments, "model=example", "dataset.transform=sqrt", "dataset.towns=9").metrics
    assert metrics["mae"] < 1.2 * metrics["baseline_mae"]
    assert metrics["coverage95"] > 0.8


def test_python_takes_the_class_itself():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 2)), columns=["a", "b"])
    scope = {"__name__": "typed"}
    exec(LAST, scope)
    config = {"model": scope["Mine"], "model.shift": np.float64(2)}
    np.testing.assert_allclose(
        stgk_cli.forecast(data, horizon=1, config=config)["prediction"], data.iloc[-1] + 2
    )
    exec(PLAIN, scope)
    fixed = {"kernel.c": 2, "kernel.sigma": 1.0, "model.max_iterations": 0, "model.noise": 1.0}
    theirs, ours = (
        stgk_cli.forecast(data, horizon=2, config={"kernel": kernel, **fixed})
        for kernel in (scope["Mine"], "shek")
    )
    pd.testing.assert_frame_equal(theirs, ours)
