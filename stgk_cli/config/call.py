"""A composed config, with what is known of where its keys came from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from omegaconf import OmegaConf

from stgk_cli.config.catalog import PACKAGED, Catalog, Option
from stgk_cli.config.schema import KEY_TYPES, SECTIONS, Config
from stgk_cli.errors import require_choice
from stgk_cli.evaluation.origins import Origin
from stgk_cli.settings import Record, Settings


def preset(catalog: Catalog, name: str) -> Record:
    """Give the `kernel` section as that kernel's own file has it."""
    require_choice("kernel", name, catalog.options("kernel"))
    values = OmegaConf.create(dict(catalog.options("kernel")[name].values))
    return {"name": name, **OmegaConf.to_container(values, resolve=True)}  # type: ignore[dict-item]


@dataclass(frozen=True, kw_only=True)
class Call:
    """What was asked for, before it has met the data. `config` has the same keys, typed."""

    given: Settings
    catalog: Catalog = PACKAGED
    overridden: frozenset[str] = frozenset()  # the keys set by the user or by a saved run
    typed: frozenset[str] = frozenset()  # those set by the user
    derived: frozenset[str] = frozenset()  # those that came from a default, now or in a saved run
    frames: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # in place of keys' paths
    stand_ins: Mapping[type, type] = field(default_factory=dict)  # for wrappers; see compat.py
    origin: Origin = field(default_factory=Origin)
    option_files: tuple[Path, ...] = ()  # the user's that it chose

    def __getitem__(self, key: str) -> Any:
        """Give a section such as `model`, or the value of a key such as `model.noise`."""
        group, _, name = key.partition(".")
        return self.given[group].get(name) if name else self.given[group]

    @cached_property
    def config(self) -> Config:
        sections = {
            group: kind(
                **{x.name: self[group][x.name] for x in fields(kind) if x.name in self[group]}
            )
            for group, kind in SECTIONS.items()
        }
        return Config(**{**self.given, **sections})

    def option(self, group: str) -> Option:
        return self.catalog.option(group, self[f"{group}.name"])

    def arguments(self, group: str) -> Record:
        """Give the values of the chosen option's own keys."""
        option = self.option(group)
        values = {key: self.given[group][key] for key in option.keys}
        for key, value in values.items() if option.plugged else ():
            # A key that a built-in option has too is quoted as text on the command line.
            as_text = f"{group}.{key}" in KEY_TYPES or str(value).startswith("{")
            if as_text and isinstance(value, str) and not isinstance(option.values.get(key), str):
                values[key] = yaml.safe_load(value)
        return values

    def leaves_open(self, key: str) -> bool:
        """Tell whether a key's value is left to the data or to a default."""
        return self[f"{key}.name" if key in SECTIONS else key] in (None, "auto")

    @property
    def kernel_keys(self) -> set[str]:
        """The kernel's keys that have a value."""
        return {key for key, value in self["kernel"].items() if value is not None} - {
            "name",
            "priors",
        }

    def with_keys(self, values: Settings, derived: Iterable[str] = ()) -> "Call":
        """Give a copy with these keys set, and the `derived` ones marked as coming from
        defaults.
        """
        given = dict(self.given)
        for key, value in values.items():
            group, _, name = key.partition(".")
            given[group] = given[group] | {name or "name": value} if group in SECTIONS else value
        return replace(self, given=given, derived=self.derived | set(derived))

    def with_kernel(self, name: str) -> "Call":
        """Give a copy with that kernel and its presets, under the keys that this call sets."""
        set_keys = {key: self["kernel"][key] for key in (*self.kernel_keys, "priors")}
        return replace(self, given={**self.given, "kernel": preset(self.catalog, name) | set_keys})
