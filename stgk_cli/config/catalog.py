"""The options of each group: a YAML file each, in conf/ or in a user's folder.

This imports neither Hydra nor NumPy, so a misspelling is answered at once. It is also the only
place that a `_target_` is ever read from: no stored run and no override can name code.
"""

import re
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import yaml

from stgk_cli.config.schema import GROUPS, KEY_TYPES
from stgk_cli.errors import InputError, require_choice
from stgk_cli.plugins.code import Code
from stgk_cli.runtime.files import CONF
from stgk_cli.settings import Record, Settings

WITH_CODE = ("dataset", "kernel", "model")


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """As Hydra reads YAML: 1e-3 is a number, and a date is text."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


@dataclass(frozen=True)
class Option:
    """One choice of a group, as its YAML file describes it."""

    group: str
    name: str
    summary: str = ""  # the file's first comment
    values: Settings = field(default_factory=dict)  # of the keys in its own group
    others: Settings = field(default_factory=dict)  # Hydra's `defaults`, other groups
    package: str | None = None  # from a `# @package` line
    code: Code | None = None
    parameters: Settings = field(default_factory=dict)  # a kernel's
    traits: Settings = field(default_factory=dict)  # see docs/explanation/architecture.md
    users: bool = False
    label: str | None = None  # of its row in a study

    @property
    def keys(self) -> list[str]:
        """The keys of its group that apply to it."""
        named = [*self.traits.get("keys", ()), *self._choices()]
        keys = dict.fromkeys([*named, *self.parameters, *self.values])
        general = ["name", "presets", "transform"]
        if not self.plugged:
            general += ["signals", "total"]
        return [key for key in keys if key not in general]

    def _choices(self) -> list[str]:
        """Give a kernel's options, but for those that its file fixes."""
        return [k for k, x in self.traits.get("options", {}).items() if isinstance(x, list | dict)]

    @property
    def plugged(self) -> bool:
        """Whether it names a user's code."""
        return self.users and self.code is not None

    @property
    def verified(self) -> bool:
        """Whether the project's tests have checked its traits against its code."""
        return not self.plugged

    @property
    def provenance(self) -> dict[str, str]:
        """What a run records of a user's code, so that other code makes another run."""
        if not (self.users and self.code):
            return {}
        return {"_target_": self.code.target, "_source_": self.code.digest}


def _read(path: Path, folder: Path | None) -> Option:
    """Read an option's file. `folder` is the user's, or None for one of ours."""
    group = path.parent.name
    name = path.stem
    try:
        text = path.read_text(encoding="utf-8-sig")
        content = yaml.load(text, _Loader) or {}
    except (OSError, ValueError, yaml.YAMLError) as error:
        raise InputError(f"Could not read {path}: {' '.join(str(error).split())}") from error
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold lines of the form key: value.")
    summary = next(iter(re.findall(r"^#(?!\s*@) *(.*)", text, re.MULTILINE)), "")
    package = next(iter(re.findall(r"^#\s*@package:? *(\S+)", text, re.MULTILINE)), None)
    if package == "_global_":
        values = content.pop(group, None) or {}
        others = content
    else:
        values = content
        others = {k: content.pop(k) for k in ["defaults"] if k in content}
    label = others.pop("label", None) or values.get("label")
    if "_target_" not in values | others:  # a user's class may have an argument of that name
        values.pop("label", None)
    option = Option(group, name, summary, values, others, package, users=bool(folder))
    option = replace(option, label=None if label is None else str(label))
    if group not in WITH_CODE:
        return option
    target = values.pop("_target_", None) or others.pop("_target_", None)
    if folder and not (target or "name" in values or "defaults" in others):
        raise InputError(
            f"{path} needs a line `_target_: module.Name`, or `name:` and the built-in {group} "
            "that it sets keys for."
        )
    traits = values.pop("traits", None) or {}
    parameters = values.pop("parameters", None) or {} if group == "kernel" else {}
    if not (isinstance(parameters, dict) and isinstance(traits, dict)):
        raise InputError(f"In {path}, write each parameter as `rate: {{start: 0.5}}`.")
    if odd := [key for key in [*values, *parameters] if not str(key).isidentifier()]:
        raise InputError(f"In {path}, the key '{odd[0]}' must be a name, as in Python.")
    code = Code(str(target), folder, path) if target else None
    return replace(option, code=code, parameters=parameters, traits=traits)


@cache
def _packaged(group: str) -> dict[str, Option]:
    return {path.stem: _read(path, None) for path in sorted((CONF / group).glob("*.yaml"))}


class Catalog:
    """The packaged options, under those in `folder`, under `given` ones from Python."""

    def __init__(self, folder: Path | str | None = None, *given: Option) -> None:
        self.folder = Path(folder).expanduser().resolve() if folder else None
        self.own = list(given)
        if self.folder:
            paths = [x for group in GROUPS for x in sorted(self.folder.glob(f"{group}/[!.]*.yaml"))]
            if not paths:
                raise InputError(
                    f"{folder} is not a config folder: it has no kernel/NAME.yaml, "
                    "model/NAME.yaml, dataset/NAME.yaml or experiment/NAME.yaml."
                )
            self.own[:0] = [_read(path, self.folder) for path in paths]

    def options(self, group: str) -> dict[str, Option]:
        return _packaged(group) | {x.name: x for x in self.own if x.group == group}

    def option(self, group: str, name: str) -> Option:
        """Give the option that declares the code, even if a user's file of mere values hides it."""
        options = self.options(group)
        require_choice(group, name, options)
        return options[name] if options[name].code else _packaged(group).get(name, options[name])

    @cached_property
    def key_types(self) -> Record:
        """The type of every config key. The keys of a user's model or data set take any value."""
        types = dict(KEY_TYPES)
        for group in WITH_CODE:
            for option in [*_packaged(group).values(), *self.options(group).values()]:
                for key in option.keys if option.code and option.group == group else ():
                    full = f"{group}.{key}"
                    if key in option.parameters:
                        is_number = types.get(full, float | None) in (float | None, Any)
                        types[full] = types.get(full, float | None) if is_number else object
                    elif option.plugged:
                        types[full] = object
                    elif key in option.values and full not in types:
                        types[full] = _type_of(option.values[key])
        return types


def _type_of(default: Any) -> Any:
    return list[str] | None if isinstance(default, list) else type(default) | None


PACKAGED = Catalog()
