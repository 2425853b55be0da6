"""The `key=value` arguments: checked against the schema, and quoted for Hydra's grammar.

This imports neither Hydra nor NumPy, so a misspelling is answered at once.
"""

import json
import re
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from stgk_cli.config.catalog import PACKAGED, Catalog
from stgk_cli.config.schema import GROUPS, KEY_TYPES
from stgk_cli.errors import InputError, require_choice, suggest
from stgk_cli.runtime.lazy import require_extra
from stgk_cli.settings import Record

FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")
PATH_KEYS = (
    "path",
    ".parameters",
    ".exposure",
    ".shapes",
    ".groups",
    ".tasks",
    ".mask",
    ".labels",
    ".total_weights",
)
_RESOLVER = re.compile(r"\$\{((oc\.\w+|hydra|now):|seed\})")
_SWEEP_FUNCTION = re.compile(r"(choice|glob|range|interval|sort|shuffle|tag|int|float)\(.*\)")


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def prepare(
    arguments: Sequence[str], multirun: bool = False, catalog: Catalog = PACKAGED
) -> list[str]:
    """Give overrides that Hydra will read as the user meant them."""
    own_configs = any(key_of(argument) == "hydra.searchpath" for argument in arguments)
    prepared = []
    for argument in arguments:
        key = key_of(argument)
        value = argument.partition("=")[2]
        if argument.startswith("~") and not key.startswith("hydra"):
            raise InputError(
                f"'{argument}': a key cannot be removed. To unset it, write {key}=null."
            )
        if argument.startswith("~"):
            prepared.append(argument)
            continue
        if "=" not in argument or not key:
            raise InputError(f"'{argument}' is not of the form key=value, such as kernel=shek.")
        if key in (*FOLDER_KEYS, "hydra.sweep.subdir"):
            prepared.append(f"{key}={value if _is_quoted(value) else quote(value, literal=False)}")
        elif key.startswith(("hydra.", "hydra/")):
            if key == "hydra/sweeper" and value == "optuna":
                require_extra("tune", "optuna")
            if key == "hydra/launcher" and value.startswith(("slurm", "submitit")):
                require_extra("slurm", "submitit")
            prepared.append(argument)
        elif key in GROUPS:
            if not (own_configs or value == "null" or _SWEEP_FUNCTION.fullmatch(value)):
                for option in value.split(","):
                    require_choice(key, option.strip(" '\""), catalog.options(key))
            prepared.append(f"{key}={value}")
        elif key in catalog.key_types:
            prepared.append(f"{key}={_value(key, value, multirun, catalog)}")
        else:
            raise InputError(
                f"There is no config key '{key}'. {_nearest_key(key, list(catalog.key_types))}"
            )
    return prepared


def _nearest_key(key: str, keys: Sequence[str]) -> str:
    by_last_part = [known for known in keys if known.endswith("." + key.split(".")[-1])]
    return suggest(by_last_part[0] if len(by_last_part) == 1 else key, [*GROUPS, *keys])


def _value(key: str, value: str, multirun: bool, catalog: Catalog) -> str:
    """Write a typed value so that Hydra reads it as its key's type."""
    kind = KEY_TYPES.get(key, catalog.key_types[key])
    if key == "kernel.period":  # which Hydra reads as a number or a list of numbers
        return value
    if kind == list[float] and not value.startswith("["):
        return f"[{value}]"
    holds_list = kind == list[str] | None
    if not (holds_list or kind in (str, str | None, Any)) or value == "null":
        return value
    if multirun and _SWEEP_FUNCTION.fullmatch(value):
        return value
    interpolates = key == "label" or (key.endswith(PATH_KEYS) and _RESOLVER.search(value))
    if interpolates and not _is_quoted(value):
        return ",".join(quote(x, literal=False) for x in (_split(value) if multirun else [value]))
    is_one_file = key.endswith(PATH_KEYS) and Path(value).exists()
    choices = _split(value) if multirun and not is_one_file else [value]
    if kind in (str, str | None):
        return ",".join(map(_text, choices))
    listed = [c if c.startswith("[") or not holds_list else f"[{c}]" for c in choices]
    return ",".join(map(_nested, listed))


def _text(value: str) -> str:
    return value if _is_quoted(value) else quote(value)


def _nested(value: str) -> str:
    """Write a list or a mapping in Hydra's grammar.

    A list's items become text, so that 007 and NA stay as typed.
    """
    if value.startswith("[") and value.endswith("]"):
        items = _split(value[1:-1]) if value[1:-1].strip() else []
        return "[" + ",".join(_text(item.strip()) for item in items) + "]"
    return _text(value)


def _split(text: str) -> list[str]:
    """Split a text at the commas that are outside brackets and quotes."""
    parts = [""]
    depth = 0
    closing = ""
    for character in text:
        if closing:
            closing = "" if character == closing else closing
        elif character in "'\"" and parts[-1].rstrip()[-1:] in ("", "[", "{", ",", ":"):
            closing = character
        elif character in "[{(" or character in "]})":
            depth += 1 if character in "[{(" else -1
        elif character == "," and not depth:
            parts.append("")
            continue
        parts[-1] += character
    return parts


def parse_mapping(key: str, text: str) -> Record:
    """Read JSON, or `{name: value, ...}` with names as typed.

    Hydra's own grammar takes few names.
    """
    try:
        if isinstance(mapping := json.loads(text), dict):
            return mapping
    except ValueError:
        pass
    pairs = [item.rpartition(":") for item in _split(text.strip()[1:-1])]
    if not (text.strip().startswith("{") and all(colon for _, colon, _ in pairs)):
        raise InputError(f"{key} takes a mapping such as {{a: 1, b: 2}}, not {text}.")
    names = [name.strip() for name, _, _ in pairs]
    names = [name[1:-1] if _is_quoted(name) else name for name in names]
    return dict(zip(names, (value.strip() for _, _, value in pairs), strict=True))


def parse_where(given: Any) -> dict[str, list[str]] | None:
    """Read `dataset.where`, typed or from a config, as a list of texts for each column."""

    def unquoted(text: str) -> str:
        return text.strip()[1:-1] if _is_quoted(text.strip()) else text.strip()

    if isinstance(given, str):
        try:
            given = json.loads(given)
        except ValueError:
            inner = re.fullmatch(r"\{(.*)\}", given.strip(), re.DOTALL)
            pairs = (
                [re.fullmatch(r"""\s*("[^"]*"|'[^']*'|[^:]+):(.*)""", x) for x in _split(inner[1])]
                if inner
                else [None]
            )
            texts = {unquoted(x[1]): x[2].strip() for x in pairs if x}
            lists = {
                k: _split(x[1:-1]) if x[:1] + x[-1:] == "[]" else [x] for k, x in texts.items()
            }
            given = {k: list(map(unquoted, x)) for k, x in lists.items()} if all(pairs) else given
    if given is not None and not isinstance(given, Mapping):
        raise InputError(
            "dataset.where takes columns and values in quotes, such as "
            f"'dataset.where={{age: total, disease: [flu, rsv]}}', not {given}."
        )
    columns = (given or {}).items()
    return {str(k): list(map(str, x if isinstance(x, list) else [x])) for k, x in columns} or None


def _is_quoted(value: str) -> bool:
    return len(value) > 1 and value[0] == value[-1] and value[0] in "'\""


def quote(text: str, literal: bool = True) -> str:
    """Quote a text for Hydra's grammar.

    `literal` also stops `${...}` from being an interpolation.
    """
    if literal:
        text = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    text = re.sub(r"(\\*)'", r"\1\1\\'", text)
    return "'" + re.sub(r"(\\+)$", r"\1\1", text) + "'"


def render(value: Any) -> str:
    """Give a Python value in Hydra's grammar."""
    if isinstance(value, Mapping):
        return quote(json.dumps(value, ensure_ascii=False))
    if hasattr(value, "tolist"):  # from NumPy
        value = value.tolist()
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(render, value)) + "]"
    if isinstance(value, str | Path | date):
        return quote(str(value))
    return "null" if value is None else str(value).lower()
