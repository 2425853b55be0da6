"""Reading a kernel's YAML file for one config."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import yaml

from stgk_cli import compat
from stgk_cli.config.call import preset
from stgk_cli.config.catalog import Catalog, Option
from stgk_cli.config.overrides import parse_mapping
from stgk_cli.config.schema import KEY_TYPES
from stgk_cli.errors import InputError, abridge, require_choice
from stgk_cli.models.gp.parameters import declare_all, declared
from stgk_cli.models.gp.plan import KernelSpec
from stgk_cli.settings import Record, Settings

TRAITS = [*(field.name for field in fields(KernelSpec)), "octaves"]
RESERVED = ("name", "learn", "priors", "noise")  # the keys and the parameter that all kernels have


def pick(entries: Settings, options: Settings) -> Record:
    """Choose among entries `{switch: OPTION, VALUE: ..., otherwise: ...}` by the options."""
    picked = {}
    for name, entry in entries.items():
        while isinstance(entry, Mapping) and "switch" in entry:
            value = options.get(entry["switch"])
            values = value if isinstance(value, list) else [value]
            case = next((x for x in values if x in entry), "otherwise")
            entry = entry.get(case)
        if entry is not None:
            picked[name] = entry
    return picked


def describe(option: Option, config: Settings) -> KernelSpec:
    """Give what a kernel's file declares for the options that `config` chooses."""
    option = compat.kernel_by_todays_names(option)
    options = _chosen_options(option, config)
    traits: Record = pick(option.traits, options) | {"options": options}
    for trait in traits:
        require_choice("traits", trait, TRAITS)
    if octaves := traits.pop("octaves", None):
        traits["timescales"] = [2**octave for octave in octaves]
    traits = {key: tuple(x) if isinstance(x, list) else x for key, x in traits.items()}
    traits["needs"] = frozenset(traits.get("needs", ()))

    for name, entry in option.parameters.items():
        if name in RESERVED:
            raise InputError(
                f"Every kernel has a `{name}` already, so a parameter of kernel={option.name} "
                "needs another name."
            )
        if entry is None:
            declared(name, entry)  # which refuses it, where `pick` would pass over it
    return KernelSpec(declare_all(pick(option.parameters, options)), **traits)


def _chosen_options(option: Option, config: Settings) -> Record:
    """Give the arguments of the kernel's class that are no parameters."""
    options: Record = {}
    for name, entry in option.traits.get("options", {}).items():
        choices = pick({name: entry}, options).get(name)
        if isinstance(choices, list):
            options[name] = config.get(name, choices[0])
            _require_among(name, options[name], choices)
        elif choices is not None:  # the file fixes it
            options[name] = choices
    for name in option.values:
        is_general = f"kernel.{name}" in KEY_TYPES
        if not (is_general or name in option.parameters or name in options):
            options[name] = config.get(name)
    return options


def _require_among(name: str, value: object, choices: list) -> None:
    if isinstance(choices[0], float) and value not in choices:
        raise InputError(f"Here kernel.{name} must be one of {abridge(sorted(choices), 3)}.")
    require_choice(f"kernel.{name}", str(value), map(str, choices))


def is_sum(option: Option) -> bool:
    """Tell whether an option stands for a sum of the kernels in `kernel.terms`."""
    return "terms" in option.values and option.code is None


def complete_kernel(kernel: Settings, catalog: Catalog) -> Record:
    """Parse the keys that Hydra leaves as text, and give a sum's terms their presets."""
    kernel = {key: value for key, value in kernel.items() if value is not None}
    option = catalog.option("kernel", kernel["name"])
    for name in kernel.keys() & option.parameters.keys():
        kernel[name] = _as_number(name, kernel[name])
    if isinstance(text := kernel.get("node_sigma"), str):
        kernel["node_sigma"] = parse_mapping("kernel.node_sigma", text)
    if is_sum(option):
        if not isinstance(kernel.get("terms"), list) or not kernel["terms"]:
            raise InputError("kernel.terms takes a list of kernels, such as [shek,matern_rbf].")
        kernel["terms"] = [_term(term, catalog) for term in kernel["terms"]]
    return kernel


def _as_number(name: str, value: object) -> object:
    """Read a parameter that came as text, because another kernel has a key of that name."""
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError as error:
        raise InputError(f"kernel.{name} takes a number, not {value}.") from error


def _term(term: str | Record, catalog: Catalog) -> Record:
    """Give the whole config of one of a sum's terms, from its name or from its mapping."""
    if isinstance(term, str):
        term = parse_mapping("kernel.terms", term) if term.startswith("{") else {"name": term}
    if "name" not in term:
        raise InputError("Each of kernel.terms needs a name, as in {name: shek, kappa: 2}.")
    types = {
        key.removeprefix("kernel."): kind
        for key, kind in catalog.key_types.items()
        if key.startswith("kernel.")
    }
    typed = {}
    for key, value in term.items():
        if key in ("_target_", "_source_"):  # as a saved run has them; they name no code
            continue
        require_choice("kernel.terms", key, ["name", *types])
        try:
            value = yaml.safe_load(value) if isinstance(value, str) else value
            is_number = types.get(key) in (float | None, Any) and isinstance(value, int)
            typed[key] = float(value) if is_number else value
        except (ValueError, TypeError, yaml.YAMLError) as error:
            raise InputError(f"In kernel.terms, {key} cannot be '{value}'.") from error
    values = preset(catalog, str(typed.pop("name"))) | typed
    return {key: x for key, x in values.items() if x is not None}
