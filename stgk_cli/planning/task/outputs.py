"""Planning the outputs that need joint paths: the paths, thresholds, and a hub's categories."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.capabilities import Capability
from stgk_cli.config.call import Call
from stgk_cli.config.overrides import parse_where
from stgk_cli.errors import InputError, abridge, notices, require_choice, suggest
from stgk_cli.evaluation.outlook import CATEGORIES, Changes
from stgk_cli.hubs.submission import Hub
from stgk_cli.hubs.tasks import listed
from stgk_cli.loading.data import Data
from stgk_cli.planning.model.plan import ModelPlan
from stgk_cli.planning.task.workload import MOST_OUTPUT_ROWS
from stgk_cli.reading.graphs.positions import columns_by_match
from stgk_cli.reading.panels.side_tables import EXPOSURE_NAMES
from stgk_cli.reading.tables.names import respell
from stgk_cli.reading.tables.numbers import NumberFormat, is_number
from stgk_cli.reading.tables.reading import read_table
from stgk_cli.reading.tables.table import from_frame
from stgk_cli.settings import Record
from stgk_cli.solvers.costs import require_memory

CHANGE_KEYS = ("target", "stable", "large", "least", "per", "populations")


def _by_node(
    source: str | pd.DataFrame, names: list[str], what: str, usual: tuple[str, ...]
) -> pd.Series:
    """Read the numbers in a table of nodes."""
    table = (
        from_frame(source, what)
        if isinstance(source, pd.DataFrame)
        else read_table(Path(source).expanduser(), {}, "dataset")
    )
    node, numbers = (
        columns_by_match(table, names, table.named(usual))[0],
        NumberFormat("dataset", None),
    )
    others = [
        k
        for k, name in enumerate(table.header)
        if name and k != node and numbers.share_of_numbers(table, k) > 0.5
    ]
    if len(found := table.named(usual)[:1] or others) != 1:
        raise InputError(f"{table.source} needs a column of nodes, and one named {usual[0]}.")
    codes, texts = table.distinct(node)
    values = pd.Series(
        numbers.read(table, found)[:, 0], np.array(respell(texts, names, table.source))[codes]
    )
    for name in values.index[values.index.duplicated()][:1]:
        raise InputError(f"{table.source} has several rows for '{name}'. Give each node one.")
    return values


def plan_thresholds(call: Call, data: Data) -> tuple[np.ndarray | None, float | str | None]:
    """Give a threshold for each node and total, and what the config records. A single number
    applies to the nodes only.
    """
    given, names = (
        call.frames.get("threshold", call.config.threshold),
        [*data.panel.nodes, *data.totals],
    )
    if given is None:
        return None, None
    if not isinstance(given, pd.DataFrame) and is_number(str(given)):
        try:
            return np.where(
                np.arange(len(names)) < len(data.panel.nodes), float(given), np.nan
            ), float(given)
        except ValueError as error:
            raise InputError(f"threshold={given} must be a plain number, such as 1500.") from error
    values = _by_node(given, names, "the table of thresholds", ("threshold",))
    for name in values.index.difference(names)[:1]:
        raise InputError(f"threshold names '{name}', which is not a node. {suggest(name, names)}")
    if absent := [x for x in data.panel.nodes if x not in values]:
        notices.warning(f"There is no threshold for {abridge(absent)}.")
    return values.reindex(names).to_numpy(), None if "threshold" in call.frames else str(
        Path(given).expanduser().resolve()
    )


def _changes(call: Call, data: Data, horizon: int) -> tuple[Changes, Record]:
    try:
        given = parse_where(call.config.hub.changes) or {}
        stable, large = (np.array(given[key], float) for key in ("stable", "large"))
        (target,), (least,), (per,) = (
            given["target"],
            map(float, given.get("least", [0])),
            map(float, given.get("per", [1e5])),
        )
    except (KeyError, ValueError) as error:
        raise InputError(
            "hub.changes takes {target: NAME, stable: [...], large: [...], least: 10, per: 100000, "
            "populations: PATH}, with a threshold for each horizon."
        ) from error
    for key in given:
        require_choice("hub.changes", key, CHANGE_KEYS)
    if min(len(stable), len(large)) < horizon or (stable[:horizon] > large[:horizon]).any():
        raise InputError(
            f"hub.changes needs {horizon} thresholds each in stable and large, and none of stable "
            "above large's."
        )
    recorded = {
        "target": target,
        "stable": stable.tolist(),
        "large": large.tolist(),
        "least": least,
        "per": per,
    }
    names = [*data.panel.nodes, *data.totals]
    units = np.ones(len(names))
    if "populations" in given:
        source = call.frames.get("hub.changes.populations", given["populations"][0])
        people = _by_node(source, names, "the table of populations", EXPOSURE_NAMES).reindex(names)
        people = people.fillna(
            {name: people.iloc[np.flatnonzero(own)].sum() for name, own in data.totals.items()}
        )
        if absent := list(people.index[~(people > 0)]):
            raise InputError(f"hub.changes has no population for {abridge(absent)}.")
        units, recorded["populations"] = (
            people.to_numpy() / per,
            str(Path(given["populations"][0]).expanduser().resolve()),
        )
    elif "per" in given:
        raise InputError("hub.changes has `per`, so it needs `populations`.")
    else:
        del recorded["per"]
    stable, large = (np.maximum(x[:horizon, None] * units, least) for x in (stable, large))
    return Changes(target, stable, large), recorded


def _samples(call: Call, hub: Hub | None) -> int:
    """Give the number of paths that was asked for, or else the fewest that the hub takes."""
    if not (hub and hub.task and "sample" in hub.task.outputs):
        return call.config.paths
    rules, asked = hub.task.outputs["sample"]["output_type_id_params"], call.config.paths
    fewest = rules.get("min_samples_per_task", 1)
    if "paths" not in call.overridden:
        return fewest
    if asked < fewest and (asked or hub.task.requires("sample")):
        raise InputError(f"The hub takes no fewer than {fewest} samples, and paths={asked}.")
    return asked


def plan_paths(
    call: Call, data: Data, model: ModelPlan, hub: Hub | None, horizon: int, command: str
) -> tuple[int, Hub | None, Record | None]:
    """Give the number of paths to write, the hub with its categories of change, and those
    categories as the config records them.
    """
    paths, recorded = _samples(call, hub) if command == "forecast" else 0, None
    if Capability.PATHS not in model.offers:
        missing = f"{model.label} has no joint distribution over nodes and steps"
        asked = {
            "paths": call.config.paths,
            "threshold": call.config.threshold is not None or "threshold" in call.frames,
        }
        asked = (asked if command == "forecast" else {}) | {"hub.changes": call.config.hub.changes}
        for key in (key for key, value in asked.items() if value):
            raise InputError(f"{key} needs joint paths, and {missing}. Use model=gp.")
        if hub and hub.task and paths and hub.task.requires("sample"):
            raise InputError(f"The hub requires samples, and {missing}. Use model=gp.")
        if horizon and (data.totals or paths):
            notices.warning(
                f"There are no {'totals' if data.totals else 'samples'}, since {missing}."
            )
        return 0, hub, None
    if (rows := paths * horizon * (len(data.panel.nodes) + len(data.totals))) > MOST_OUTPUT_ROWS:
        raise InputError(
            f"paths={paths} would write {rows:,} rows, and the limit is {MOST_OUTPUT_ROWS:,}. Ask "
            "for fewer."
        )
    thresholds = call.config.threshold is not None or "threshold" in call.frames
    if paths or (thresholds and command == "forecast") or (data.totals and command == "run"):
        require_memory(
            40.0 * len(data.panel.nodes) * horizon**2,
            f"Tying together all steps of horizon={horizon}",
            "Use a shorter horizon, or leave out paths and threshold.",
        )
    if hub and call.config.hub.changes and horizon:
        changes, recorded = _changes(call, data, horizon)
        hub = replace(hub, changes=changes)
        if hub.task:
            _require_categories(hub, changes.target)
    if hub and hub.task:
        made = {hub.target, hub.changes and hub.changes.target}
        if others := list(dict.fromkeys(x.target for x in hub.tasks if x.target not in made)):
            notices.warning(
                f"The hub's other targets are left out: {abridge(others)}. hub.changes gives "
                "categories of change."
            )
    return paths, hub, recorded


def _require_categories(hub: Hub, target: str) -> None:
    found = {x.target: x for x in hub.tasks if "pmf" in x.outputs and x.column("horizon")}
    if target not in found:
        raise InputError(
            f"The hub has no categories named '{target}'. {suggest(target, found) if found else ''}"
        )
    if len(ids := listed(found[target].outputs["pmf"]["output_type_id"])) != len(CATEGORIES):
        raise InputError(
            f"hub.changes gives five categories, and the hub's '{target}' has {abridge(ids)}."
        )
