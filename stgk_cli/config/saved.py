"""A saved run's config as overrides, for `--from` and `--reuse`."""

from collections.abc import Sequence
from pathlib import Path

from stgk_cli.config.catalog import WITH_CODE, Catalog
from stgk_cli.config.overrides import PATH_KEYS, key_of, render
from stgk_cli.config.schema import GROUPS, flatten
from stgk_cli.errors import InputError, notices, require_choice
from stgk_cli.settings import Settings


def on_top_of(saved: Settings, overrides: Sequence[str], catalog: Catalog) -> list[str]:
    """Give the overrides that repeat a saved config, followed by the user's.

    Choosing a group anew drops its saved keys. If anything changes, what was derived from the
    rest, such as the solver, is derived again.
    """
    typed = {key_of(override) for override in overrides}
    dropped = typed | _derived_again(saved, typed) | {"model.parameters"}
    groups = set(typed)
    if typed & {"kernel", "model"}:
        dropped.add("label")
    if not _uses_kernel(overrides, catalog):
        groups.add("kernel")
    kept = {
        key: value
        for key, value in flatten(saved).items()
        if key not in dropped and key.split(".")[0] not in groups
    }

    if "model.members" in kept:
        raise InputError("The saved run is an ensemble. Repeat its members, or choose a model=...")
    for group in WITH_CODE:
        _require_same_code(group, kept, catalog)
    kept = {key: x for key, x in kept.items() if not key.endswith(("._target_", "._source_"))}
    for key, value in kept.items():  # a stored run may come from a stranger
        if key in GROUPS:
            require_choice(key, str(value), catalog.options(key))
        elif key not in catalog.key_types:
            raise InputError(f"The saved run has the key '{key}', which no option here takes.")
        elif key.endswith(PATH_KEYS) and isinstance(value, str):
            kept[key] = _found(value)
    if "kernel.terms" in kept:
        kept["kernel.terms"] = [
            {k: x for k, x in term.items() if f"kernel.terms.{k}" not in dropped}
            for term in kept["kernel.terms"]
        ]
    return [*(f"{k}={v if k in GROUPS else render(v)}" for k, v in kept.items()), *overrides]


def _uses_kernel(overrides: Sequence[str], catalog: Catalog) -> bool:
    """Tell whether any model that the overrides choose has a use for the saved kernel."""
    typed = [x.partition("=")[2] for x in overrides if key_of(x) == "model"]
    for name in typed[-1].split(",") if typed else ():
        option = catalog.options("model").get(name)
        if option is None or "defaults" in option.others:
            return True
        if catalog.option("model", option.values.get("name", name)).traits.get("kernel"):
            return True
    return not typed


def _derived_again(saved: Settings, typed: set[str]) -> set[str]:
    derived = set(saved.get("derived", ()))
    other_data = any(key.startswith("dataset") and key != "dataset.transform" for key in typed)

    if saved.get("backtest", {}).get("name") == "rounds" and "backtest.windows" in derived:
        return _derived_again({**saved, "backtest": {}}, typed) | {"backtest.windows"}
    if not other_data:  # the same windows, so that the runs can be compared
        derived = {key for key in derived if not key.startswith(("backtest.", "dataset.calendar"))}
    if all(key.startswith("hydra") for key in typed):
        return {key for key in derived if key.endswith(".period")}
    return derived


def _found(path: str) -> str:
    """Tell where a file is now, if its project has moved to the working folder."""
    parts = Path(path).parts
    for nearby in (Path(*parts[k:]) for k in range(1, len(parts)) if not Path(path).exists()):
        if nearby.exists():
            notices.warning(f"{path} is gone, so this reads {nearby}.")
            return str(nearby)
    return path


def _require_same_code(group: str, saved: Settings, catalog: Catalog) -> None:
    """Refuse a saved run whose code is not the catalogue's.

    The saved `_target_` is only ever compared with the catalogue's, and never imported.
    """
    if (target := saved.get(f"{group}._target_")) is None:
        return
    option = catalog.options(group).get(str(saved.get(group)))
    if not (option and option.code and option.code.target == target):
        raise InputError(
            f"The saved run used {group}={saved.get(group)} ({target}), and a saved run never "
            "loads code. Give the --config-dir that it was run with."
        )
    if option.code.digest != saved.get(f"{group}._source_"):
        notices.warning(f"The code of {group}={option.name} has changed since the saved run.")
