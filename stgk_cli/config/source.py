"""Serving the catalogue to Hydra, which sees the options' values and never their code."""

from dataclasses import field, fields, make_dataclass
from functools import cache
from typing import Any, ClassVar

from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import OmegaConf

from stgk_cli.config.catalog import PACKAGED, WITH_CODE, Catalog, Option
from stgk_cli.config.schema import GROUPS, KEY_TYPES, SECTIONS, Config
from stgk_cli.runtime.files import CONF
from stgk_cli.settings import Record

PROVIDER = "stgk"
# What these are depends on whether the data has times, or class labels.
AS_FOR_A_FILE = [{f"override /{group}": "auto"} for group in ("kernel", "likelihood", "backtest")]


@cache
def _schema(added: tuple[tuple[str, Any], ...]) -> type:
    """The general schema, with the keys that the options add."""
    sections = []
    for group in WITH_CODE:
        general = {f.name: f for f in fields(SECTIONS[group])}
        added_fields = []
        for key, kind in added:
            if (name := key.removeprefix(f"{group}.")) != key:
                default = getattr(SECTIONS[group](), name) if name in general else None
                made = field(default_factory=lambda default=default: default)  # type: ignore[misc]
                added_fields.append((name, Any if kind is object else kind, made))
        section = make_dataclass(group, added_fields, bases=(SECTIONS[group],))
        sections.append((group, section, field(default_factory=section)))
    return make_dataclass("Config", sections, bases=(Config,))


def _content(option: Option) -> tuple[Record, str | None]:
    """What Hydra merges, and into which package."""
    values = {**option.values, **({"name": option.name} if option.code else {})}
    if option.package == "_global_":
        return {**option.others, **({option.group: values} if values else {})}, option.package
    if option.group == "dataset" and not option.others:
        return {"defaults": [*AS_FOR_A_FILE, "_self_"], "dataset": values}, "_global_"
    return {**option.others, **values}, option.package


class CatalogSource(ConfigSource):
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
    path = str(CONF)

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        search_path.prepend(PROVIDER, f"{PROVIDER}://{self.path}")


def catalog_at(path: str) -> Catalog:
    """A launcher's worker is told only the path, and reads the folder for itself."""
    if path not in CatalogSource.catalogs:
        CatalogSource.catalogs[path] = PACKAGED if path == str(CONF) else Catalog(path)
    return CatalogSource.catalogs[path]


def serve(catalog: Catalog) -> None:
    _First.path = str(catalog.folder or CONF)
    CatalogSource.catalogs[_First.path] = catalog
    for plugin in (CatalogSource, _First):
        Plugins.instance().register(plugin)
