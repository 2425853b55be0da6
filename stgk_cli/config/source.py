"""Serving the catalogue to Hydra, which sees the options' values and never their code."""

import copyreg
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import field, fields, make_dataclass
from functools import cache
from typing import Any, ClassVar

from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from hydra.version import VersionBase
from omegaconf import OmegaConf

from stgk_cli.config.catalog import PACKAGED, WITH_CODE, Catalog, Option
from stgk_cli.config.schema import GROUPS, KEY_TYPES, SECTIONS, Config
from stgk_cli.runtime.files import CONF
from stgk_cli.settings import Record

PROVIDER = "stgk"
AddedKeys = tuple[tuple[str, Any], ...]  # each with its type
# What these are depends on whether the data has times, or class labels.
AS_FOR_A_FILE = [{f"override /{group}": "auto"} for group in ("kernel", "likelihood", "backtest")]


class _MadeAtRunTime(type):
    """The type of the schema's classes, which have no name by which Hydra could pickle them."""

    recipe: tuple[Callable[..., type], tuple[Any, ...]]


class _Picklable(metaclass=_MadeAtRunTime):
    """A base that gives a class that type."""


copyreg.pickle(_MadeAtRunTime, lambda made: vars(made).get("recipe", made.__name__))


@cache
def _section(group: str, added: AddedKeys) -> type:
    """Make a group's schema, with the keys that its options add."""
    general = {f.name for f in fields(SECTIONS[group])}
    added_fields = []
    for key, kind in added:
        if (name := key.removeprefix(f"{group}.")) != key:
            default = getattr(SECTIONS[group](), name) if name in general else None
            made = field(default_factory=lambda default=default: default)  # type: ignore[misc]
            added_fields.append((name, Any if kind is object else kind, made))
    bases = SECTIONS[group], _Picklable
    return make_dataclass(
        group, added_fields, bases=bases, namespace={"recipe": (_section, (group, added))}
    )


@cache
def _schema(added: AddedKeys) -> type:
    """Make the general schema, with the keys that the options add."""
    sections = {group: _section(group, added) for group in WITH_CODE}
    members = [(group, made, field(default_factory=made)) for group, made in sections.items()]
    recipe = _schema, (added,)
    return make_dataclass(
        "Config", members, bases=(Config, _Picklable), namespace={"recipe": recipe}
    )


def _content(option: Option) -> tuple[Record, str | None]:
    """Tell what Hydra merges, and into which package."""
    values = {**option.values, **({"name": option.name} if option.code else {})}
    if option.package == "_global_":
        return {**option.others, **({option.group: values} if values else {})}, option.package
    if option.group == "dataset" and not option.others:
        return {"defaults": [*AS_FOR_A_FILE, "_self_"], "dataset": values}, "_global_"
    return {**option.others, **values}, option.package


class CatalogSource(ConfigSource):
    """A source of configs for Hydra, which serves the catalogue's options."""

    catalogs: ClassVar[dict[str, Catalog]] = {}  # Hydra copies its sources, and names them by path

    @staticmethod
    def scheme() -> str:
        return PROVIDER

    @property
    def catalog(self) -> Catalog:
        return catalog_at(self.path)

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return config_path.strip("/") in ("", *GROUPS)

    def is_config(self, config_path: str) -> bool:
        group, _, name = config_path.removesuffix(".yaml").partition("/")
        return name in self.catalog.options(group) if group in GROUPS else group == "schema"

    def load_config(self, config_path: str) -> ConfigResult:
        group, _, name = config_path.removesuffix(".yaml").partition("/")
        if group == "schema":
            added = [x for x in self.catalog.key_types.items() if x[1] != KEY_TYPES.get(x[0])]
            config = OmegaConf.structured(_schema(tuple(added)))
            package = None
        else:
            content, package = _content(self.catalog.options(group)[name])
            config = OmegaConf.create(content)
        header: Any = {"package": package}
        return ConfigResult(self.provider, self.full_path(), config, header)

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        listed = config_path in GROUPS and results_filter != ObjectType.GROUP
        return sorted(self.catalog.options(config_path)) if listed else []


class _First(SearchPathPlugin):
    """Puts the catalogue first. Hydra cannot forget a plug-in, so this is idle between calls."""

    path: ClassVar[str | None] = None

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if self.path:
            search_path.prepend(PROVIDER, f"{PROVIDER}://{self.path}")


def catalog_at(path: str) -> Catalog:
    """Give the catalogue of a folder.

    A launcher's worker is told only the path, and reads the folder for itself.
    """
    if path not in CatalogSource.catalogs:
        CatalogSource.catalogs[path] = PACKAGED if path == str(CONF) else Catalog(path)
    return CatalogSource.catalogs[path]


@contextmanager
def serving(catalog: Catalog) -> Iterator[None]:
    """Give the block a Hydra of its own, which sees the catalogue, and restore the caller's."""
    for plugin in (CatalogSource, _First):
        Plugins.instance().register(plugin)
    states: tuple[type, ...] = (GlobalHydra, HydraConfig, JobRuntime, VersionBase)
    instances = Singleton._instances
    theirs = {state: instances.pop(state) for state in states if state in instances}
    earlier_path = _First.path
    _First.path = str(catalog.folder or CONF)
    CatalogSource.catalogs[_First.path] = catalog
    try:
        yield
    finally:
        _First.path = earlier_path
        for state in states:
            instances.pop(state, None)
        instances.update(theirs)
