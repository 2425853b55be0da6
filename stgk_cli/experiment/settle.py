"""The one place where the config meets the data: checked, completed, and cut to what applies.

Nothing here imports TensorFlow, so every refusal is quick and comes before anything is written.
"""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from stgk_cli.backend import load_tensorflow
from stgk_cli.datasets.panel import Panel
from stgk_cli.errors import InputError, notices, require_choice
from stgk_cli.evaluation.splits import Backtest
from stgk_cli.experiment.loading import Data, load_data
from stgk_cli.experiment.overrides import GROUPS, flatten
from stgk_cli.experiment.schema import AT_LEAST, CHOICES, CONFIG_FORMAT, STRICTLY_BETWEEN
from stgk_cli.experiment.windows import settle_backtest
from stgk_cli.kernels.plan import KernelPlan, Setting, plan_kernel
from stgk_cli.lazy import resolve
from stgk_cli.models.base import Model
from stgk_cli.models.catalog import MODELS
from stgk_cli.models.transforms import TRANSFORMS
from stgk_cli.solvers.choice import SOLVERS, Problem, choose_solver

DERIVABLE = ("solver", "model.mean", "kernel.learn", "kernel.origin", "kernel.period")


@dataclass(frozen=True, eq=False)
class Job:
    config: dict[str, Any]  # settled
    data: Data
    backtest: Backtest
    arguments: dict[str, Any]  # of the model's class
    approximations: list[str]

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
        return resolve(MODELS[self.config["model"]["name"]].target)(**self.arguments)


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


def settle(given: dict[str, Any]) -> Job:
    check_values(given)
    data = load_data(given)
    backtest, backtest_config = settle_backtest(given["backtest"], data.panel)
    splits = (backtest.split(data.panel, w, given["seed"]) for w in range(backtest.windows))
    trained_on = (split.train for split in splits if not split.empty)

    spec = MODELS[given["model"]["name"]]
    model = {name: given["model"][name] for name in ("name", *spec.options)}
    config = {"format": CONFIG_FORMAT, **data.settled, "model": model}
    offered = {
        "transform": TRANSFORMS[given["dataset"]["transform"]],
        "graph": data.graph,
        "seed": given["seed"],
    }
    arguments = {name: offered[name] for name in spec.takes}
    sizes = _largest(trained_on)
    approximations: list[str] = []
    if model["name"] == "gp":
        if model["mean"] == "auto":
            model["mean"] = "node"
        setting = Setting(
            data.graph, data.panel.static, model["mean"] == "spde", data.panel.timeline.period
        )
        plan = plan_kernel(given["kernel"], setting)
        solver, cost = choose_solver(given["solver"]["name"], _problem(sizes, plan))
        if not SOLVERS[solver].exact:
            approximations.append(solver)
        config |= {"kernel": plan.config, "likelihood": given["likelihood"]}
        config["solver"] = {"name": solver}
        tries = 3 if cost.seconds < 0.015 else 2 if cost.seconds < 0.15 else 1
        arguments |= {"plan": plan, "solver_name": solver, "tries": tries}
    arguments |= {name: model[name] for name in spec.options}

    config |= {"backtest": backtest_config, "device": given["device"], "seed": given["seed"]}
    before, after = flatten(given), flatten(config)
    config["derived"] = [key for key in DERIVABLE if key in after and after[key] != before[key]]
    return Job(config, data, backtest, arguments, approximations)


@dataclass(frozen=True)
class Sizes:
    nodes: int
    times: int
    observed: int
    gaps: int


def _largest(panels: Iterable[Panel]) -> Sizes:
    sizes = []
    for panel in panels:
        per_time = panel.observed.sum(axis=1)
        nodes, times = len(panel.nodes), np.count_nonzero(per_time)
        sizes.append([nodes, times, per_time.sum(), nodes * times - per_time.sum()])
    if not sizes:
        raise InputError(
            "No window has both training and test values. Move the windows with backtest.start."
        )
    return Sizes(*np.max(sizes, axis=0).tolist())


def _problem(sizes: Sizes, plan: KernelPlan) -> Problem:
    nodes, times, observed, gaps = astuple(sizes)
    return Problem(nodes, times, observed, gaps, plan.spec.modal, plan.spec.states)


def require_used(keys: Iterable[str], configs: Sequence[dict[str, Any]]) -> None:
    """Refuse a key that the user typed and no job has: it would silently do nothing."""
    used = {key for config in configs for key in flatten(config)}
    for key in keys:
        group = key.split(".")[0]
        if key in used or group not in GROUPS or group == "experiment":
            continue
        if group not in used:
            notices.warning(f"{key} is not used here.")
            continue
        chosen = ",".join(dict.fromkeys(c[group]["name"] for c in configs if group in c))
        siblings = sorted(known for known in used if known.startswith(f"{group}."))
        hint = f"Its keys are {', '.join(siblings)}." if siblings else "It has no keys."
        raise InputError(f"{key} does not apply to {group}={chosen}. {hint}")
