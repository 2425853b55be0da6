"""What `kernel=auto` chooses, and the defaults that come with a kernel."""

from copy import deepcopy
from dataclasses import asdict, replace
from pathlib import Path

from stgk_cli.config.composing import Call
from stgk_cli.config.schema import Config, flatten
from stgk_cli.errors import InputError
from stgk_cli.jobs.gp.declaring import preset
from stgk_cli.jobs.likelihoods import OF_CLASSES, OF_COUNTS, wants_variational
from stgk_cli.jobs.loading import Data
from stgk_cli.store.parameters import saved_model

GENERAL = {
    "dataset.transform": "none",
    "model.node_scale": False,
    "model.intervals": "posterior",
    "model.revisions": False,
    "backtest.expanding": False,
}
# A call that gives one of these asks for what only the papers' kernels have.
PAPERS_KEYS = (
    *("graph.laplacian", "graph.eigenpairs", "graph.directed", "kernel.learn"),
    *("model.mean", "model.noise", "model.learn_noise", "model.node_noise"),
    *("solver.features", "solver.inducing", "solver.batch"),
)
MOST_NODES, MOST_CELLS = 8_000, 3_000_000  # for `layered`, whose fit is some ten times dearer
MOST_FOR_FILTER = 50_000_000  # nodes² × steps


def with_defaults(call: Call, data: Data, command: str, likelihood: str) -> Call:
    given, defaults = deepcopy(call.given), dict(GENERAL)
    if given["model"]["name"] == "gp":
        if given["kernel"]["name"] == "auto":
            name = _auto_kernel(call, data, command, likelihood)
            typed = {key: value for key, value in given["kernel"].items() if value is not None}
            given["kernel"] = preset(call.catalog, name) | typed | {"name": name}
        own = call.catalog.option("kernel", given["kernel"]["name"]).traits.get("defaults", {})
        if own and likelihood == "gaussian":
            defaults |= own
        if own and likelihood == "negative_binomial":
            defaults["model.intervals"] = "calibrated"
        if own and data.panel.versions:
            defaults["model.revisions"] = ends_at_a_version(call, command)
        if own and data.own:
            defaults["backtest.expanding"] = given["backtest"]["train"] is None
    if given["model"]["revisions"] and not (
        data.panel.versions and ends_at_a_version(call, command)
    ):
        if "model.revisions" not in call.derived:
            raise InputError(
                "model.revisions=true needs dataset.version_column, and a forecast or "
                "backtest=rounds."
            )
        given["model"]["revisions"] = False
    if likelihood != "gaussian":
        given["dataset"]["transform"] = "none"
    for key, value in defaults.items():
        group, name = key.split(".")
        if given[group][name] is None:
            given[group][name] = value
    return replace(call, given=given)


def ends_at_a_version(call: Call, command: str) -> bool:
    """Whether the last training values are the newest that were known, and so not yet revised."""
    return call["backtest"]["name"] == "rounds" if command == "run" else command != "impute"


def _auto_kernel(call: Call, data: Data, command: str, likelihood: str) -> str:
    if data.panel.static:
        return "matern"
    if path := call["model"]["parameters"]:
        saved = saved_model(Path(path)).get("kernel")
        return saved if saved in ("layered", "epidemic") else "shek_correlated"
    name = "epidemic" if likelihood in OF_COUNTS else "layered"
    given, general = flatten(call.given), flatten(asdict(Config()))
    chosen = {key for key in PAPERS_KEYS if key in call.overridden or given[key] != general[key]}
    chosen -= {"model.mean"} if given["model.mean"] == "auto" else set()
    keys = {key for key, value in call["kernel"].items() if value is not None and key != "name"}
    own = set(call.catalog.option("kernel", name).keys)
    if (
        chosen
        or keys - own
        or given["solver"] not in ("auto", "filter")
        or likelihood in OF_CLASSES
    ):
        return "shek_correlated"
    if likelihood == "negative_binomial":
        return name
    if likelihood == "poisson":  # `kernel.kappa` is shek_correlated's too
        small = len(data.graph) * data.panel.values.size <= MOST_FOR_FILTER
        return (
            name
            if small and not (wants_variational(call) or "kappa" in keys)
            else "shek_correlated"
        )
    if keys:
        return name
    too_large = len(data.graph) > MOST_NODES or data.panel.values.size > MOST_CELLS
    if call.rules == 1 or too_large or given["sample.method"] == "euler_maruyama":
        return "shek_correlated"
    return "shek_correlated" if command == "run" and given["backtest"] == "nodes" else name
