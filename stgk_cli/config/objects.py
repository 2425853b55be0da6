"""Options made from the classes that a caller gives in Python, in place of a YAML file."""

import inspect
from numbers import Real
from typing import Any

from stgk_cli.config.catalog import Option
from stgk_cli.config.schema import KEY_TYPES
from stgk_cli.plugins.code import Code
from stgk_cli.settings import Settings


def as_option(group: str, made: type, config: Settings) -> Option:
    """Make an option of a class from Python.

    A model takes the `model.` keys as they are. A kernel's parameters are those declared in
    `kernel.parameters`, or else its arguments and `kernel.` keys that are floats.
    """
    name = made.__name__
    prefix = f"{group}."
    class_keys = {k.removeprefix(prefix): x for k, x in config.items() if k.startswith(prefix)}
    target = f"{made.__module__}.{made.__qualname__}"
    if group != "kernel":
        return Option(group, name, code=Code(target, made=made, bound=class_keys), users=True)
    class_keys = {key: x for key, x in class_keys.items() if prefix + key not in KEY_TYPES}
    if (parameters := class_keys.pop("parameters", None)) is None:
        arguments = list(inspect.signature(made).parameters.values())[1:]
        starts = {x.name: x.default for x in arguments if isinstance(x.default, float)}
        whole = {x.name for x in arguments if isinstance(x.default, int)}
        starts |= {k: x for k, x in class_keys.items() if _is_number(x) and k not in whole}
        parameters = {key: {"start": start} for key, start in starts.items()}
    code = Code(
        target, made=made, bound={k: x for k, x in class_keys.items() if k not in parameters}
    )
    return Option(group, name, code=code, parameters=parameters, users=True)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
