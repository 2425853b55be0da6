"""A user's kernel is planned as ours are: by its declaration, and never by a name."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from stgk_cli.config.call import preset
from stgk_cli.config.catalog import PACKAGED
from stgk_cli.errors import PluginError
from stgk_cli.planning.model.kernel import Setting, plan_kernel
from stgk_cli.planning.model.kernel_maker import KernelMaker
from stgk_cli.runtime.files import CONF
from tests.helpers import FEW, KERNELS, SPATIAL, graph_of, random_weights

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
OTHER_NAMES = {
    "nu": "alpha",
    "kappa": "p",
    "c": "nu",
    "sigma": "variance",
    "period": "cycle",
    "lengthscale": "period",
    "season_kappa": "kappa",
    "season_sigma": "c",
    "forcing_kappa": "sigma",
}
COPY = """
from stgk_cli import {original}, ModalKernel

NAMES = {names}


class Copy(ModalKernel):
    def __init__(self, graph, stationary=True, **values):
        super().__init__(graph, **values)
        self.stationary = stationary
        self.structure = (stationary,)

    def process(self, p, eigenvalues):
        by_old_names = {{old: p[new] for old, new in NAMES.items() if new in p}}
        return {original}.process(self, by_old_names, eigenvalues)
"""
LEAKY = """
from stgk_cli import Decay, Matern, ModalKernel, Periodic


class Leaky(ModalKernel):
    def process(self, p, eigenvalues):
        return {process}
"""


def write_kernel(folder, name, entries, source):
    (folder / "kernel").mkdir(parents=True, exist_ok=True)
    (folder / "kernel" / f"{name}.yaml").write_text(yaml.safe_dump(entries, sort_keys=False))
    (folder / f"{entries['_target_'].split('.')[0]}.py").write_text(source)
    return "--config-dir", folder


def leaky(folder, process, parameters, **entries):
    entries = {"_target_": "leaky.Leaky", "parameters": parameters, **entries}
    return (*write_kernel(folder, "leaky", entries, LEAKY.format(process=process)), "kernel=leaky")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["shek", "shek_seasonal", "damped_wave"])
def test_a_renamed_copy_gets_the_same_solver_and_predictions(name, run, tmp_path):
    ours = yaml.safe_load((CONF / "kernel" / f"{name}.yaml").read_text())
    theirs = {OTHER_NAMES.get(key, key): x for key, x in ours.items()}
    theirs["parameters"] = {OTHER_NAMES[key]: x for key, x in ours["parameters"].items()}
    theirs["traits"] = {key: x for key, x in ours["traits"].items() if key != "coupled"}
    theirs["_target_"] = f"copy_of_{name}.Copy"
    source = COPY.format(original=ours["_target_"].split(".")[-1], names=OTHER_NAMES)
    folder = write_kernel(tmp_path / "mine", "twin", theirs, source)
    data = Path(__file__).parents[2] / "data"
    call = [
        data / "cases.csv",
        "--graph",
        data / "borders.csv",
        "backtest.windows=2",
        "report=false",
    ]

    first = run(*call, f"kernel={name}")
    second = run(*call, *folder, "kernel=twin")

    assert second.metrics["solver"] == first.metrics["solver"]
    pd.testing.assert_frame_equal(second.table(), first.table(), rtol=1e-6)


def test_a_name_means_nothing(run, tmp_path):
    process = 'Decay(1 / p["period"] + p["alpha"] * eigenvalues, p["variance"] * p["layers"])'
    starts = {"period": 10, "alpha": 0.7, "variance": 1, "layers": 1}
    call = leaky(tmp_path / "mine", process, {k: {"start": x} for k, x in starts.items()})
    data = Path(__file__).parents[2] / "data" / "cases.csv"
    keys = ["kernel.alpha=0.2", "kernel.layers=3", "model.max_iterations=0", "report=false"]

    made = run(data, *call, *keys, "backtest.windows=1")

    fitted = json.loads((made.path / "parameters.json").read_text())["parameters"]
    assert [fitted[name] for name in starts] == [10, 0.2, 1, 3]


def test_start_period_takes_the_season_of_the_dates(run, tmp_path):
    process = 'Periodic(p["cycle"], 1.0, p["size"] / (1 + eigenvalues))'
    parameters = {"cycle": {"start": "period", "stays": True}, "size": {"start": "variance"}}
    call = leaky(tmp_path / "mine", process, parameters)
    data = Path(__file__).parents[2] / "data" / "cases.csv"

    made = run(data, *call, "model.max_iterations=0", "backtest.windows=1", "report=false")

    config = yaml.safe_load((made.path / "config.yaml").read_text())
    assert config["kernel"]["cycle"] == 52.18
    assert "kernel.cycle" in config["derived"]
    assert "kernel.cycle=..." in run(*FEW, *call, status=2).err


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"traits": {"states": 1}}, r"`states: 1` in .*leaky.yaml, but it has states: 2"),
        ({"traits": {"states": 3}}, "but it has states: 2"),
        ({"traits": {"stationary": False}}, "but it has stationary: true"),
    ],
)
def test_a_wrong_declaration_is_caught(entries, message, run, tmp_path):
    process = 'Matern(2, p["rate"], 1 + 0 * eigenvalues)'
    call = leaky(tmp_path / "mine", process, {"rate": {"start": 0.5}}, **entries)
    assert re.search(message, run(*FEW, *call, status=2).err)


def test_a_built_in_kernel_with_a_wrong_states_is_not_built():
    wrong = {"needs": ["time"], "states": 1}
    setting = Setting(
        graph=graph_of(random_weights(0)), as_stored=lambda option: replace(option, traits=wrong)
    )
    with pytest.raises(PluginError, match="it has states: 2"):
        plan_kernel({"name": "damped_wave", "nu": 2.0}, setting).build()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"noise": {"start": 1}}, "needs another name"),
        ({"speed": {"start": "diffusivity"}}, "needs `role: smoothness`"),
    ],
)
def test_a_declaration_that_cannot_work_is_refused(parameters, message, run, tmp_path):
    assert message in run(*FEW, *leaky(tmp_path / "mine", "None", parameters), status=2).err


VARIANTS = [{"name": name} for name in KERNELS]
VARIANTS += [
    {"name": "separable", "temporal": x} for x in ("rbf", "matern12", "matern52", "periodic")
]
VARIANTS += [{"name": "layered", "period": [5.0, 20.0]}, {"name": "layered", "layers": ["heat"]}]


@pytest.mark.slow
@pytest.mark.parametrize("keys", VARIANTS, ids=str)
def test_our_kernels_pass_the_checks_that_a_users_must(keys, eagerly):
    static = keys["name"] in SPATIAL
    places = np.random.default_rng(0).random((6, 2))
    graph = graph_of(random_weights(1), coordinates=places)
    config = preset(PACKAGED, keys["name"]) | keys
    plan = plan_kernel(config, Setting(graph=graph, static=static, period=5.3))
    option = KERNELS[keys["name"]]
    spec = plan.spec
    stated = {"modal": spec.modal}
    if spec.modal:  # only then does a solver rely on it
        stated["stationary"] = spec.stationary
    if not static:
        stated["states"] = spec.states

    verified = KernelMaker(option.code, graph, spec.options).verify(
        spec, plan.given, stated, static
    )

    assert verified.objection(plan.build(), plan.build().values()) is None


def test_any_stationary_kernel_fills_with_links_only_when_asked(run, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "mine")
    call = ["--config-dir", tmp_path / "mine", "kernel=example", "backtest=interpolation"]
    call += ["dataset.nodes=8", "dataset.times=120", "backtest.train=110", "backtest.windows=1"]

    exact = run(*call, "report=false")
    linked = run(*call, "report=false", "model.links=true", "model.volatility=true")

    assert exact.metrics["exact"]
    assert linked.metrics["solver"] == "spectral"
    assert len(linked.table("links"))
    assert linked.metrics["mae"] == pytest.approx(exact.metrics["mae"], rel=0.1)
    refused = run("kernel=swek", "backtest=interpolation", "model.links=true", status=2)
    assert "stationary" in refused.err
