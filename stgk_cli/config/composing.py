"""The one place that hands the command line to Hydra."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from stgk_cli.config.call import Call
from stgk_cli.config.catalog import PACKAGED, WITH_CODE, Catalog
from stgk_cli.config.origins import chosen_options, origin_of
from stgk_cli.config.overrides import key_of
from stgk_cli.config.schema import GROUPS, check_values, flatten
from stgk_cli.config.source import PROVIDER, catalog_at, serving
from stgk_cli.errors import InputError
from stgk_cli.runtime.files import CONF
from stgk_cli.settings import Record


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


@contextmanager
def resolving(config: DictConfig) -> Iterator[None]:
    """Let `${hydra:...}` be resolved. It reads a global that Hydra sets only in a sweep's job."""
    state: Any = HydraConfig.instance()
    before = state.cfg
    try:
        if "hydra" in config:
            state.cfg = config
        with _plain_errors():
            yield
    finally:
        state.cfg = before


def compose(overrides: Sequence[str], catalog: Catalog = PACKAGED) -> DictConfig:
    """Give the config, with Hydra's own settings under `hydra`."""
    with (
        serving(catalog),
        _plain_errors(),
        hydra.initialize_config_dir(str(CONF), version_base="1.3"),
    ):
        return hydra.compose("config", list(overrides), return_hydra_config=True)


def as_dict(config: DictConfig) -> Record:
    """Give the config resolved, and without Hydra's settings."""
    with resolving(config):
        without_hydra = OmegaConf.masked_copy(
            config, [str(key) for key in config if key != "hydra"]
        )
        resolved: Any = OmegaConf.to_container(without_hydra, resolve=True)
    del resolved["dataset"]["presets"]
    # Each group's name first, where inheritance put other keys before it.
    return {
        k: {"name": x["name"], **x} if isinstance(x, dict) and "name" in x else x
        for k, x in resolved.items()
    }


def as_call(
    config: DictConfig, typed: Sequence[str] | None = None, derived: Sequence[str] = ()
) -> Call:
    """Make the call of a config from `compose`, or of a sweep's job."""
    hydra_keys = config.hydra if "hydra" in config else HydraConfig.get()
    (path,) = (x.path for x in hydra_keys.runtime.config_sources if x.provider == PROVIDER)
    unresolved: Any = OmegaConf.to_container(hydra_keys.overrides.task)
    overridden = frozenset(map(key_of, unresolved))
    keys = overridden if typed is None else frozenset(typed)
    given = as_dict(config)
    catalog = catalog_at(path)
    options = chosen_options(hydra_keys.runtime.choices, catalog, given)
    folder = catalog.folder
    call = Call(
        given=given,
        catalog=catalog,
        origin=origin_of(config, given, options, as_dict),
        option_files=tuple(folder / x.group / f"{x.name}.yaml" for x in options if folder),
        overridden=overridden,
        typed=keys,
        derived=frozenset(derived) - keys,
    )
    plugged = [option for group in WITH_CODE if (option := call.option(group)).plugged]
    theirs = {f"{option.group}.{key}" for option in plugged for key in option.keys}
    check_values({key: x for key, x in flatten(call.given).items() if key not in theirs})
    return call


def chosen_folder(config: DictConfig, kind: str) -> str:
    """Give `hydra.run.dir` or `hydra.sweep.dir`."""
    with resolving(config):
        return str(config.hydra[kind].dir)


def choices(overrides: Sequence[str], catalog: Catalog) -> dict[str, list[str]]:
    """Give each key's overrides, one per value. A continuous range gives its two ends."""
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
            values = pattern.filter(list(catalog.options(key_of(text))))
        elif override.is_sweep_override():
            values = list(override.sweep_string_iterator())
        else:
            values = [text.partition("=")[2]]
        by_key[key_of(text)] = [f"{prefix}={value}" for value in values]
    return by_key


def launch(task: Callable[[DictConfig], Any], overrides: Sequence[str], catalog: Catalog) -> None:
    """Run `task` for each job of a sweep, through Hydra's sweeper and launcher."""
    arguments = sys.argv
    sys.argv = ["stgk", "--multirun", *overrides, "hydra.job.chdir=false"]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # or Hydra prints the error itself and exits with 1
    try:
        with serving(catalog), _plain_errors():
            hydra.main(str(CONF), "config", version_base="1.3")(task)()
    finally:
        sys.argv = arguments


def is_grid(config: DictConfig) -> bool:
    """Tell whether the sweeper runs every combination, and is no optimiser."""
    return config.hydra.sweeper._target_.endswith(".BasicSweeper")


def jobs_name_folders(config: DictConfig) -> bool:
    """Tell whether `hydra.sweep.subdir` is left as it is, so that each job names its own folder."""
    sweep = config.hydra.sweep
    return not OmegaConf.is_interpolation(sweep, "subdir") and sweep.subdir == "."


def jobs_to_check(config: DictConfig, choices: dict[str, list[str]]) -> Iterable[Sequence[str]]:
    """Give the whole grid, or a few values of each key if an optimiser will try little of it."""
    if is_grid(config):
        return product(*choices.values())
    first = {key: values[0] for key, values in choices.items()}
    varied = [
        first | {key: value}
        for key, values in choices.items()
        for value in (values[1:] if key in GROUPS else values[1:][-1:])
    ]
    return [list(job.values()) for job in [first, *varied]]


def first_job(overrides: Sequence[str], catalog: Catalog) -> DictConfig:
    """Give the config of a sweep's first job."""
    return compose([values[0] for values in choices(overrides, catalog).values()], catalog)


def preset_sweeps(config: DictConfig) -> list[str]:
    """Give what an `experiment` preset sweeps over, as overrides."""
    return [f"{key}={value}" for key, value in (config.hydra.sweeper.get("params") or {}).items()]


def hydra_yaml(config: DictConfig) -> str:
    """Give Hydra's own settings, for `--cfg hydra`."""
    return OmegaConf.to_yaml(OmegaConf.masked_copy(config, "hydra"))
