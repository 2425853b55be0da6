"""Naming code without importing it, so that catalogues load in milliseconds."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from stgk_cli.errors import Unavailable
from stgk_cli.runtime.costs import setting_up


def imported(target: str) -> Any:
    """Give the object named by 'package.module:attribute', relative to this project."""
    module, attribute = target.split(":")
    with setting_up():
        return getattr(import_module(f"stgk_cli.{module}"), attribute)


def load(*modules: str) -> None:
    for module in modules:
        import_module(module)


def require_extra(extra: str, *modules: str) -> None:
    if absent := [module for module in modules if find_spec(module) is None]:
        raise Unavailable(
            f'This needs {" and ".join(absent)}. In the checkout, run: pip install ".[{extra}]"'
        )
