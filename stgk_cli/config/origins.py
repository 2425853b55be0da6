"""What a composed config says of a run's row, and what is lost once it is resolved."""

import copy
import re
from collections.abc import Callable, Mapping
from pathlib import Path

from omegaconf import DictConfig, OmegaConf

from stgk_cli.config.catalog import Catalog, Option
from stgk_cli.config.overrides import PATH_KEYS
from stgk_cli.config.schema import GROUPS, flatten
from stgk_cli.evaluation.origins import Origin
from stgk_cli.settings import Record, Settings

Resolve = Callable[[DictConfig], Record]
MARKER = 918273645  # a seed that shows where `${seed}` went


def chosen_options(choices: Mapping[str, str], catalog: Catalog, given: Settings) -> list[Option]:
    """Give the user's option files among Hydra's `choices`, but for a kernel that goes unused."""
    has_kernel = catalog.option("model", given["model"]["name"]).traits.get("kernel")
    groups = [group for group in GROUPS if group != "kernel" or has_kernel]
    options = [catalog.options(group).get(choices.get(group, "")) for group in groups]
    return [option for option in options if option and option.users]


def origin_of(
    config: DictConfig, given: Settings, options: list[Option], resolve: Resolve
) -> Origin:
    """Find the row's label, the names of its option files, and the keys that follow the seed."""
    label = given["label"]
    labelled = {option.group: option.label for option in options if option.label}
    for group in ("kernel", "model", "graph", "likelihood", "experiment"):
        if label is None and group in labelled:
            label = resolve(_with(config, "label", labelled[group]))["label"]
    seeded = _seeded(config, given, resolve)
    return Origin(
        label=seeded.pop("label", label),
        options={x.group: x.name for x in options if x.group in ("kernel", "model", "graph")},
        seeded=seeded,
    )


def _with(config: DictConfig, key: str, value: object) -> DictConfig:
    changed = copy.deepcopy(config)
    changed[key] = value
    return changed


def _seeded(config: DictConfig, given: Settings, resolve: Resolve) -> dict[str, str]:
    """Give each key that interpolates the seed, with `${seed}` in the seed's place."""
    written = {key: x for key, x in OmegaConf.to_container(config).items() if key != "hydra"}  # type: ignore[union-attr]
    if not re.search(r"\$\{\.*seed\}", str(written)):
        return {}
    actual = flatten(given)
    templates = {}
    for key, value in flatten(resolve(_with(config, "seed", MARKER))).items():
        if key != "seed" and value != actual[key]:
            if key.endswith(PATH_KEYS):
                value = Path(value).expanduser().resolve()
            templates[key] = str(value).replace(str(MARKER), "${seed}")
    return templates
