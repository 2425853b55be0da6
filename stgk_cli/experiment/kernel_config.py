"""Completing the parts of a kernel's config that Hydra leaves as text or as a bare name."""

from typing import Any

import yaml

from stgk_cli.errors import InputError, require_choice
from stgk_cli.experiment.composing import kernel_preset
from stgk_cli.experiment.overrides import KEY_TYPES, parse_mapping


def complete_kernel(kernel: dict[str, Any], static: bool) -> dict[str, Any]:
    kernel = {key: value for key, value in kernel.items() if value is not None}
    if kernel["name"] == "auto":
        name = "matern" if static else "shek_correlated"
        kernel = kernel_preset(name) | kernel | {"name": name}
    if isinstance(text := kernel.get("node_sigma"), str):
        kernel["node_sigma"] = parse_mapping("kernel.node_sigma", text)
    if kernel["name"] == "sum":
        if not isinstance(kernel.get("terms"), list) or not kernel["terms"]:
            raise InputError("kernel.terms takes a list of kernels, such as [shek,matern_rbf].")
        kernel["terms"] = [_term(term) for term in kernel["terms"]]
    return kernel


def _term(term: str | dict[str, Any]) -> dict[str, Any]:
    if isinstance(term, str):
        term = parse_mapping("kernel.terms", term) if term.startswith("{") else {"name": term}
    if "name" not in term:
        raise InputError("Each of kernel.terms needs a name, as in {name: shek, kappa: 2}.")
    typed = {}
    for key, value in term.items():
        require_choice(
            "kernel.terms", key, ["name", *(k[7:] for k in KEY_TYPES if k.startswith("kernel."))]
        )
        try:
            value = yaml.safe_load(value) if isinstance(value, str) else value
            is_number = KEY_TYPES.get(f"kernel.{key}") == float | None and value is not None
            typed[key] = float(value) if is_number else value
        except (ValueError, TypeError, yaml.YAMLError) as error:
            raise InputError(f"In kernel.terms, {key} cannot be '{value}'.") from error
    return {
        key: x for key, x in (kernel_preset(str(term["name"])) | typed).items() if x is not None
    }
