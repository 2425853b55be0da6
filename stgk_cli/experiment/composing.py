"""The one place that hands the command line to Hydra."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from stgk_cli.errors import InputError, require_choice
from stgk_cli.experiment.overrides import CONF, group_options, key_of
from stgk_cli.experiment.schema import Config

ConfigStore.instance().store(name="schema", node=Config)


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except OverrideParseException as error:
        raise InputError(
            f"Could not read '{error.override}'. Write key=value, with lists as [a,b]."
        ) from error
    except (HydraException, OmegaConfBaseException) as error:
        lines = [str(part).strip().splitlines()[0] for part in (error, error.__cause__) if part]
        if "Ambiguous value" in lines[0]:
            lines = [f"{lines[0].split('argument ')[-1]} has several values. Add -m to sweep them"]
        message = ": ".join(lines).replace("Error merging override", "Wrong value in")
        raise InputError(message.rstrip(".") + ".") from error


def compose(overrides: Sequence[str]) -> DictConfig:
    """The config, with Hydra's own settings under `hydra`."""
    with _plain_errors(), hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        return hydra.compose("config", list(overrides), return_hydra_config=True)


def as_dict(config: DictConfig) -> dict[str, Any]:
    """Resolved, and without Hydra's settings."""
    with _plain_errors():
        own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
        resolved: Any = OmegaConf.to_container(own, resolve=True)
    del resolved["dataset"]["presets"]
    # Each group's name first, where inheritance put other keys before it.
    return {
        k: {"name": x["name"], **x} if isinstance(x, dict) and "name" in x else x
        for k, x in resolved.items()
    }


def kernel_preset(name: str) -> dict[str, Any]:
    """The values in a kernel's own file."""
    require_choice("kernel", name, group_options("kernel"))
    preset: Any = OmegaConf.to_container(
        OmegaConf.load(CONF / "kernel" / f"{name}.yaml"), resolve=True
    )
    return preset


def chosen_folder(config: DictConfig, kind: str) -> str:
    """`hydra.run.dir` or `hydra.sweep.dir`."""
    with _plain_errors():
        return str(config.hydra[kind].dir)


def choices(overrides: Sequence[str]) -> dict[str, list[str]]:
    """Each key's overrides, one per value. A continuous range gives its two ends."""
    with _plain_errors():
        parsed = OverridesParser.create().parse_overrides(list(overrides))
    by_key = {}
    for text, override in zip(overrides, parsed, strict=True):
        prefix = text.partition("=")[0]
        if override.is_interval_sweep():
            interval: Any = override.value()
            values = [interval.start, interval.end]
        elif override.is_sweep_override() and "glob(" in text:
            pattern: Any = override.value()
            values = pattern.filter(list(group_options(key_of(text))))
        elif override.is_sweep_override():
            values = list(override.sweep_string_iterator())
        else:
            values = [text.partition("=")[2]]
        by_key[key_of(text)] = [f"{prefix}={value}" for value in values]
    return by_key


def launch(task: Callable[[DictConfig], Any], overrides: Sequence[str]) -> None:
    """Run `task` for each job of a sweep, through Hydra's sweeper and launcher."""
    arguments, sys.argv = sys.argv, ["stgk", "--multirun", *overrides]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # or Hydra prints the error itself and exits with 1
    try:
        with _plain_errors():
            hydra.main(str(CONF), "config", version_base="1.3")(task)()
    finally:
        sys.argv = arguments


def first_job(overrides: Sequence[str]) -> DictConfig:
    """The config of a sweep's first job."""
    return compose([values[0] for values in choices(overrides).values()])


def preset_sweeps(config: DictConfig) -> list[str]:
    """What an `experiment` preset sweeps over, as overrides."""
    return [f"{key}={value}" for key, value in (config.hydra.sweeper.get("params") or {}).items()]


def as_yaml(config: DictConfig, part: str) -> str:
    """For `--cfg job`, `hydra` or `all`."""
    own = OmegaConf.to_yaml(as_dict(config)) if part != "hydra" else ""
    return own + (
        OmegaConf.to_yaml(OmegaConf.masked_copy(config, "hydra")) if part != "job" else ""
    )
