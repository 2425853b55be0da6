"""Naming code without importing it, so that catalogues load in milliseconds."""

from importlib import import_module
from typing import Any


def resolve(target: str) -> Any:
    """The object named by 'package.module:attribute', relative to this project."""
    module, attribute = target.split(":")
    return getattr(import_module(f"stgk_cli.{module}"), attribute)
