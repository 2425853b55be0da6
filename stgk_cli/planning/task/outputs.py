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
from stgk_cli.hubs.requirements import JOIN
from stgk_cli.hubs.submission import Hub
from stgk_cli.hubs.tasks import listed
from stgk_cli.loading.data import Data
from stgk_cli.planning.model.plan import ModelPlan
from stgk_cli.planning.task.workload import MOST_OUTPUT_ROWS
from stgk_cli.reading.panels.side_tables import EXPOSURE_NAMES, numbers_by_node
from stgk_cli.reading.tables.numbers import is_number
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
    return numbers_by_node(table, names, usual)


def plan_thresholds(call: Call, data: Data) -> tuple[np.ndarray | None, float | str | None]:
    """Give a threshold for each node and total, and what the config records. A single number
    applies to the nodes only.
    """
    given = call.frames.get("threshold", call.config.threshold)
    names = [*data.panel.nodes, *data.totals]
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


def _changes(call: Call, data: Data, steps: int, late: int) -> tuple[Changes, Record]:
    """Read `hub.changes` for a forecast of `steps` from data that is `late` steps behind."""
    horizon = steps - late
    try:
        given = parse_where(call.config.hub.changes) or {}
        stable, large = (np.array(given[key], float) for key in ("stable", "large"))
        (target,) = given["target"]
        (least,) = map(float, given.get("least", [0]))
        (per,) = map(float, given.get("per", [1e5]))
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
        people = people.fillna(dict.fromkeys(data.rests, people[: len(data.panel.nodes)].mean()))
        people = people.fillna(
            {
                name: people.iloc[np.flatnonzero(shares)].sum()
                for name, shares in data.totals.items()
            }
        )
        if absent := list(people.index[~(people > 0)]):
            raise InputError(f"hub.changes has no population for {abridge(absent)}.")
        units = people.to_numpy() / per
        recorded["populations"] = str(Path(given["populations"][0]).expanduser().resolve())
    elif "per" in given:
        raise InputError("hub.changes has `per`, so it needs `populations`.")
    else:
        del recorded["per"]
    rows = np.maximum(np.arange(steps) - late, 0)
    stable, large = (np.maximum(x[rows, None] * units, least) for x in (stable, large))
    return Changes(target, stable, large, late), recorded


def _samples(call: Call, hub: Hub | None) -> int:
    """Give the number of paths that was asked for, or else the fewest that the hub takes."""
    if not (tasks := hub.asks("sample") if hub else []):
        return call.config.paths
    asked = call.config.paths
    fewest = max(x.sample_rules.get("min_samples_per_task", 1) for x in tasks)
    if "paths" not in call.overridden:
        return fewest
    if asked < fewest and (asked or any(x.requires("sample") for x in tasks)):
        raise InputError(f"The hub takes no fewer than {fewest} samples, and paths={asked}.")
    return asked


def plan_paths(
    call: Call, data: Data, model: ModelPlan, hub: Hub | None, horizon: int, command: str
) -> tuple[int, Hub | None, Record | None]:
    """Give the number of paths to write, the hub with its categories of change, and those
    categories as the config records them.
    """
    paths = _samples(call, hub) if command == "forecast" else 0
    recorded = None
    if Capability.PATHS not in model.offers:
        missing = f"{model.label} has no joint distribution over nodes and steps"
        asked = {
            "paths": call.config.paths,
            "threshold": call.config.threshold is not None or "threshold" in call.frames,
        }
        asked = (asked if command == "forecast" else {}) | {"hub.changes": call.config.hub.changes}
        for key in (key for key, value in asked.items() if value):
            raise InputError(f"{key} needs joint paths, and {missing}. Use model=gp.")
        if hub and paths and any(x.requires("sample") for x in hub.asks("sample")):
            raise InputError(f"The hub requires samples, and {missing}. Use model=gp.")
        for part in hub.parts if hub else ():
            for name in (
                x
                for x in data.totals
                if part.locations.get(x) in part.task.allowed("location", "required")
            ):
                raise InputError(
                    f"The hub requires the total {name}, and {missing}. Use model=gp, or leave "
                    "out dataset.total."
                )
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
    if hub and call.config.hub.changes and horizon > max(hub.late, 0):
        changes, recorded = _changes(call, data, horizon, hub.late)
        hub = replace(hub, changes=changes)
        if hub.parts:
            _require_categories(hub, changes.target)
    return paths, hub, recorded


def note_other_targets(hub: Hub) -> None:
    """Say which of the round's targets the submission lacks, and whether the hub requires them."""
    made = {hub.target, hub.changes and hub.changes.target}
    others = [x for x in hub.tasks if x.target not in made]
    if required := list(dict.fromkeys(x.target for x in others if x.is_required)):
        notices.warning(
            f"The hub also requires {abridge(map(repr, required))}, and would reject this file "
            f"alone. {JOIN}"
        )
    if optional := list(dict.fromkeys(x.target for x in others if x.target not in required)):
        notices.warning(
            f"The hub's other targets are left out: {abridge(optional)}. hub.changes gives "
            "categories of change."
        )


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
