"""The one place where the config meets the data: checked, completed, and cut to what applies.

Nothing here imports TensorFlow, so every refusal is quick and comes before anything is written.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from stgk_cli.backend import load_tensorflow
from stgk_cli.errors import InputError, notices, require_choice
from stgk_cli.evaluation.splits import Backtest
from stgk_cli.experiment.likelihoods import settle_likelihood
from stgk_cli.experiment.loading import Data, load_data
from stgk_cli.experiment.overrides import GROUPS, KEY_TYPES, flatten
from stgk_cli.experiment.plot_times import settle_plot_times
from stgk_cli.experiment.schema import AT_LEAST, CHOICES, CONFIG_FORMAT, STRICTLY_BETWEEN
from stgk_cli.experiment.settle_baseline import settle_baseline
from stgk_cli.experiment.settle_gp import settle_gp
from stgk_cli.experiment.workload import settle_workload
from stgk_cli.lazy import resolve
from stgk_cli.models.base import Model
from stgk_cli.models.catalog import MODELS
from stgk_cli.models.transforms import TRANSFORMS

DERIVABLE = (
    "solver",
    "model.mean",
    "model.starts",
    "graph.eigenpairs",
    "kernel.learn",
    "kernel.origin",
)


@dataclass(frozen=True, eq=False)
class Job:
    command: str  # run, forecast, impute or sample
    config: dict[str, Any]  # settled
    data: Data
    windows: Backtest | None
    target: str  # the model's class
    arguments: dict[str, Any]  # and its arguments
    approximations: list[str]
    plot_steps: dict[str, float]  # the titles and steps of the surfaces to draw

    @property
    def backtest(self) -> Backtest:
        assert self.windows, "only `run` has a backtest"
        return self.windows

    @property
    def label(self) -> str:
        return self.config.get("kernel", self.config["model"])["name"]

    @property
    def solver(self) -> str | None:
        return self.config.get("solver", {}).get("name")

    @property
    def uses_tensorflow(self) -> bool:
        return MODELS[self.config["model"]["name"]].tensorflow

    def build_model(self) -> Model:
        if self.uses_tensorflow:
            load_tensorflow()
        return resolve(self.target)(**self.arguments)


def check_values(config: dict[str, Any]) -> None:
    for key, value in flatten(config).items():
        if value is None:
            continue
        if key in CHOICES:
            require_choice(key, str(value), map(str, CHOICES[key]))
        if key in AT_LEAST and value < AT_LEAST[key]:
            raise InputError(f"{key}={value} is impossible: it must be at least {AT_LEAST[key]}.")
        low, high = STRICTLY_BETWEEN.get(key, (None, None))
        if low is not None and not low < value < high:
            below = f" and below {high}" if high != float("inf") else ""
            raise InputError(f"{key}={value:g} is impossible: it must be above {low}{below}.")


def settle(given: dict[str, Any], command: str = "run", data: Data | None = None) -> Job:
    check_values(given)
    likelihood, data = settle_likelihood(given, data or load_data(given))
    workload = settle_workload(given, data, command)
    spec = MODELS[given["model"]["name"]]
    offered = {
        "transform": TRANSFORMS[data.settled["dataset"]["transform"]],
        "graph": data.graph,
        "seed": given["seed"],
        "horizon": workload.horizon,
    }
    model = {name: given["model"][name] for name in ("name", *spec.options)}
    config = {"format": CONFIG_FORMAT, **data.settled, "model": model, **workload.config}
    arguments = {name: offered[name] for name in spec.takes}
    target = spec.target
    approximations: list[str] = []
    if model["name"] == "gp":
        target, extra, approximations = settle_gp(given, config, data, workload, likelihood)
        arguments |= extra
    else:
        settle_baseline(spec, model, data, workload)
        if data.panel.classes:
            config["likelihood"] = {"name": likelihood}
    arguments |= {name: model[name] for name in spec.options}

    config |= {key: given[key] for key in ("report", "device", "seed")}
    plot_steps = {}
    if command != "sample" and _has_surface(config, arguments, data):
        config["plot_times"] = given["plot_times"]
        plot_steps = settle_plot_times(given["plot_times"], data, workload)
    before, after = flatten(given), flatten(config)
    config["derived"] = [key for key in DERIVABLE if key in after and after[key] != before[key]]
    return Job(
        command, config, data, workload.backtest, target, arguments, approximations, plot_steps
    )


def _has_surface(config: dict[str, Any], arguments: dict[str, Any], data: Data) -> bool:
    """Between the nodes, a prediction needs a kernel and a mean that are defined there."""
    return (
        "plan" in arguments
        and "coordinates" in arguments["plan"].spec.needs
        and config["likelihood"]["name"] == "gaussian"
        and config["model"]["mean"] != "node"
        and bool(data.graph.places[:, :2].any(axis=0).all())
    )


def require_used(keys: Iterable[str], configs: Sequence[dict[str, Any]]) -> None:
    """Refuse a key that the user typed and no job has: it would silently do nothing."""
    used = {key for config in configs for key in flatten(config)}
    for key in keys:
        group = key.split(".")[0]
        if key in used or not (key in KEY_TYPES or key in GROUPS) or key == "experiment":
            continue
        twin = {"horizon": "backtest.horizon", "backtest.horizon": "horizon"}.get(key)
        if twin in used:
            raise InputError(f"This command has no key '{key}'. Did you mean '{twin}'?")
        if group not in used:
            notices.warning(f"{key} is not used here.")
            continue
        chosen = ",".join(dict.fromkeys(c[group]["name"] for c in configs if group in c))
        siblings = sorted(known for known in used if known.startswith(f"{group}."))
        hint = f"Its keys are {', '.join(siblings)}." if siblings else "It has no keys."
        if key == "dataset.path":
            hint = "Add dataset=file."
        raise InputError(f"{key} does not apply to {group}={chosen}. {hint}")
