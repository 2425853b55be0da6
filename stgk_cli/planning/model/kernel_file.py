"""Reading a kernel's YAML file for one config."""

from collections.abc import Mapping
from dataclasses import fields

import yaml

from stgk_cli import compat
from stgk_cli.config.call import preset
from stgk_cli.config.catalog import Catalog, Option
from stgk_cli.config.overrides import parse_mapping
from stgk_cli.config.schema import KEY_TYPES
from stgk_cli.errors import InputError, abridge, require_choice
from stgk_cli.models.gp.parameters import declared
from stgk_cli.models.gp.plan import KernelSpec
from stgk_cli.settings import Record, Settings

TRAITS = [*(field.name for field in fields(KernelSpec)), "octaves"]


def pick(entries: Settings, options: Settings) -> Record:
    """Choose among entries `{switch: OPTION, VALUE: ..., otherwise: ...}` by the options."""
    picked = {}
    for name, entry in entries.items():
        while isinstance(entry, Mapping) and "switch" in entry:
            value = options.get(entry["switch"])
            cases = [x for x in (value if isinstance(value, list) else [value]) if x in entry]
            entry = entry[cases[0]] if cases else entry.get("otherwise")
        if entry is not None:
            picked[name] = entry
    return picked


def describe(option: Option, config: Settings) -> KernelSpec:
    """Give what the file declares for the options that `config` chooses."""
    options: Record = {}
    for name, entry in option.traits.get("options", {}).items():
        choices = pick({name: entry}, options).get(name)
        if isinstance(choices, list):  # the first is the default
            options[name] = config.get(name, choices[0])
            if isinstance(choices[0], float) and options[name] not in choices:
                listed = abridge(sorted(choices), 3)
                raise InputError(f"Here kernel.{name} must be one of {listed}.")
            require_choice(f"kernel.{name}", str(options[name]), map(str, choices))
        elif choices is not None:
            options[name] = choices
    for name in option.values.keys() - option.parameters.keys() - options.keys():
        if f"kernel.{name}" not in KEY_TYPES:
            options[name] = config.get(name)
    traits: Record = pick(compat.kernel_traits(option), options) | {"options": options}
    for trait in traits:
        require_choice("traits", trait, TRAITS)
    if octaves := traits.pop("octaves", None):
        traits["timescales"] = [2**octave for octave in octaves]
    traits = {key: tuple(x) if isinstance(x, list) else x for key, x in traits.items()}
    traits["needs"] = frozenset(traits.get("needs", () if option.plugged else ["time"]))
    if option.plugged and (empty := [k for k, x in option.parameters.items() if x is None]):
        declared(empty[0], None)
    parameters = {k: declared(k, x) for k, x in pick(option.parameters, options).items()}
    return KernelSpec(parameters, **traits)


def complete_kernel(kernel: Settings, catalog: Catalog) -> Record:
    """Parse the keys that Hydra leaves as text, and give a sum's terms their presets."""
    kernel = {key: value for key, value in kernel.items() if value is not None}
    if isinstance(text := kernel.get("node_sigma"), str):
        kernel["node_sigma"] = parse_mapping("kernel.node_sigma", text)
    if "terms" in catalog.option("kernel", kernel["name"]).values:
        if not isinstance(kernel.get("terms"), list) or not kernel["terms"]:
            raise InputError("kernel.terms takes a list of kernels, such as [shek,matern_rbf].")
        kernel["terms"] = [_term(term, catalog) for term in kernel["terms"]]
    return kernel


def _term(term: str | Record, catalog: Catalog) -> Record:
    if isinstance(term, str):
        term = parse_mapping("kernel.terms", term) if term.startswith("{") else {"name": term}
    if "name" not in term:
        raise InputError("Each of kernel.terms needs a name, as in {name: shek, kappa: 2}.")
    types = {k[7:]: x for k, x in catalog.key_types.items() if k.startswith("kernel.")}
    typed = {}
    for key, value in term.items():
        if key in ("_target_", "_source_"):  # as a saved run has them; they name no code
            continue
        require_choice("kernel.terms", key, ["name", *types])
        try:
            value = yaml.safe_load(value) if isinstance(value, str) else value
            is_number = (types.get(key) == float | None or key == "period") and value is not None
            typed[key] = float(value) if is_number else value
        except (ValueError, TypeError, yaml.YAMLError) as error:
            raise InputError(f"In kernel.terms, {key} cannot be '{value}'.") from error
    values = preset(catalog, str(typed.pop("name"))) | typed
    return {key: x for key, x in values.items() if x is not None}
