"""`parameters.json`: fitted parameters, with what they mean, to be used again without a fit."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from stgk_cli import compat
from stgk_cli.capabilities import Capability
from stgk_cli.compat import LATER_KEYS
from stgk_cli.errors import InputError, abridge
from stgk_cli.kernels.layers import PERIODS
from stgk_cli.models.base import Fit
from stgk_cli.models.choices import Choices
from stgk_cli.models.predictives.transforms import TRANSFORMS
from stgk_cli.runtime.files import write_json
from stgk_cli.settings import Record, Settings
from stgk_cli.solvers.table import SOLVERS
from stgk_cli.store.folder import FORMAT, read_json
from stgk_cli.store.run_folder import RunFolder

FILE = "parameters.json"
PER_NODE = ("node_sigma", "noise")


def _meaning(config: Settings) -> Record:
    """Give the settings without which the numbers would mean something else."""
    kernel = config["kernel"]
    solver = config["solver"]["name"]
    return {
        "kernel": kernel["name"],
        "model.profile": bool(config["model"].get("profile")),
        **{
            f"kernel.{key}": kernel[key]
            for key in (
                "spatial",
                "temporal",
                "origin",
                "mixing",
                "split_axes",
                "layers",
                "_source_",
            )
            if key in kernel
        },
        "dataset.transform": config["dataset"]["transform"],
        "step": config.get("step"),
        "graph.laplacian": config["graph"]["laplacian"],
        "graph.eigenpairs": config["graph"]["eigenpairs"],
        "model.node_scale": config["model"].get("node_scale", False),
        "model.node_noise": config["model"]["node_noise"],
        "likelihood": config["likelihood"]["name"],
        **({"solver": solver} if Capability.LEVELS in SOLVERS[solver].includes else {}),
    }


def write_parameters(folder: Path, fit: Fit, config: Settings, nodes: Sequence[str]) -> None:
    if "kernel" not in config:
        return
    named = {
        name: dict(zip(nodes, x, strict=True)) if name in PER_NODE and isinstance(x, list) else x
        for name, x in fit.parameters.items()
    }
    content = {"format": FORMAT, "model": _meaning(config), "parameters": named}
    second_member = fit.choices.log1p if config["model"].get("pool") else None
    chosen = replace(fit.choices.for_other_data(), age=None, log1p=second_member, members={})
    content |= {key: x for key in ("intervals", "readings") if (x := getattr(fit, key))}
    write_json(folder / FILE, content | ({"choices": chosen.as_record()} if chosen else {}))


def saved_model(path: str | None) -> Record:
    """Give the settings that `model.parameters` was fitted with, or none if there is no path."""
    model = path and read_json(_file(Path(path))).get("model")
    return model if isinstance(model, dict) else {}


def _file(path: Path) -> Path:
    return path / FILE if path.is_dir() else path


def saved_seasons(path: Path) -> int:
    parameters = read_json(_file(path)).get("parameters") or {}
    return max(1, sum(period in parameters for period in PERIODS.values()))


def _require_same_step(path: Path, fitted: str | None, config: Settings) -> None:
    change = (
        f"on steps of {fitted}, and this data's are {config['step']}"
        if fitted not in (None, config["step"])
        else ""
    )
    if fitted is None and (folder := RunFolder(path.parent)).exists():
        change = compat.resampling_change(folder.config(), config)
    if change:
        raise InputError(
            f"{path} was fitted {change}, where its parameters mean something else. "
            f"Fit again, with --from {path.parent}."
        )


def read_parameters(path: Path, config: Settings, nodes: Sequence[str]) -> Fit:
    """Read saved parameters, and refuse those that were fitted for another model."""
    path = _file(path)
    content = read_json(path)
    if not all(isinstance(content.get(key), dict) for key in ("model", "parameters")):
        raise InputError(f"{path} holds no fitted parameters. Give a run's {FILE}.")
    _require_same_step(path, content["model"].get("step"), config)
    for key, value in _meaning(config).items():
        if (fitted := content["model"].get(key, LATER_KEYS.get(key, value))) != value:
            if key == "kernel._source_":
                raise InputError(
                    f"The kernel's code has changed since {path} was fitted. Fit again."
                )
            raise InputError(
                f"{path} was fitted with {key}={fitted}, and this run has {value}. "
                f"Use --reuse {path.parent}, which takes the config too."
            )
    parameters = {}
    for name, value in content["parameters"].items():
        if isinstance(value, dict):
            if absent := [node for node in nodes if node not in value]:
                raise InputError(f"{path} has no {name} for {abridge(absent)}. Fit again.")
            value = [value[node] for node in nodes]
        if np.asarray(value).dtype.kind not in "if" or not np.isfinite(value).all():
            raise InputError(f"{path} is damaged: {name} is not a number.")
        parameters[name] = value
    try:
        choices = Choices.from_record(content.get("choices", {}))
    except (AttributeError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged: its choices cannot be read.") from error
    chosen = set(str(choices.transform).split(","))  # one for each variable
    if config["dataset"]["transform"] == "auto" and not chosen <= set(TRANSFORMS):
        raise InputError(f"{path} is damaged: it does not say which transform was chosen.")
    return Fit(parameters, choices=choices)
