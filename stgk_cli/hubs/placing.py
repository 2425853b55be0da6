"""Placing a hub's forecasts on the data's nodes and steps, for `model=file`."""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.config.call import Call
from stgk_cli.data.panel import Panel
from stgk_cli.errors import InputError, abridge, notices
from stgk_cli.hubs.dates import HubDates, end_dates
from stgk_cli.hubs.forecasts import read_forecasts
from stgk_cli.reading.tables.names import fold
from stgk_cli.settings import Record


def read_submissions(own: Record, call: Call, panel: Panel) -> tuple[dict, dict]:
    """Give the model's arguments, and what its config records."""
    source = call.frames.get("model.path", own["path"])
    name = "the forecasts" if isinstance(source, pd.DataFrame) else source
    table = read_forecasts(source, call.config.hub.target, name)
    levels = sorted({*call.config.quantiles, 0.5})
    if absent := [level for level in levels if level not in table]:
        held = ",".join(f"{level:g}" for level in table.columns)
        cure = f"Set quantiles=[{held}]." if 0.5 in table else "A median is needed."
        raise InputError(f"{name} lacks the level {abridge(absent)}. {cure}")
    if spare := [level for level in table.columns if level not in levels]:
        notices.warning(
            f"{name}: the level {abridge(spare)} is not in `quantiles`, nor in the WIS."
        )

    keys = table.index.to_frame(index=False)
    if len(panel.nodes) == 1 and not keys["location"].any():
        keys["location"] = panel.nodes[0]
    keys["node"] = positions_of(keys["location"], panel.nodes, name)
    if "target_end_date" not in keys:
        keys["target_end_date"] = end_dates(panel, keys, call.config.hub.first_horizon, name)
    dates = HubDates(panel, keys)
    keys["step"] = dates.steps
    keys["ahead"] = dates.steps - dates.last_known(call.config.hub.first_horizon, name)
    placed = keys[["node", "step", "ahead"]].dropna().astype(int)
    if placed.empty:
        times = panel.timeline.labels(panel.steps[-2:])
        raise InputError(
            f"No forecast in {name} is for one of the data's nodes and times, such as "
            f"{panel.nodes[0]} and {times[-1]}. Its first is for {keys['location'][0]} and "
            f"{str(keys['target_end_date'][0])[:10]}."
        )
    table = table.iloc[placed.index].set_axis(pd.MultiIndex.from_frame(placed))
    if not table.index.is_unique:
        raise InputError(
            f"{name} has several rounds with one horizon for a date. Keep one of them."
        )
    _refuse_known_values(table[0.5], panel, name)
    digest = hashlib.sha256(table.to_numpy().tobytes() + placed.to_numpy().tobytes()).hexdigest()
    path = own["path"] and str(Path(own["path"]).expanduser().resolve())
    return {"table": table, "versions": dates.versions_of_rounds(keys["step"] - keys["ahead"])}, {
        "path": path,
        "_source_": digest[:16],
    }


def _refuse_known_values(medians: pd.Series, panel: Panel, name: str) -> None:
    """Refuse forecasts whose first medians are the data itself, since that step was known."""
    first = medians.reset_index(name="median").query("ahead == 1 and step > 0")
    first = first[first["step"].isin(panel.steps)]
    rows = np.searchsorted(panel.steps, first["step"])
    y, before = (panel.values[x, first["node"]] for x in (rows, rows - 1))
    telling = np.abs(y - before) > 5
    if telling.sum() >= 20 and np.mean(first["median"].to_numpy()[telling] == y[telling]) > 0.8:
        raise InputError(
            f"The first forecasts in {name} are the data's own values, so that step was known. "
            "Set hub.first_horizon to the horizon after it."
        )


def positions_of(locations: pd.Series, nodes: tuple[str, ...], name: str) -> pd.Series:
    """Find each location among the nodes, even if its code has lost its leading zeros."""
    exact = {fold(node): k for k, node in enumerate(nodes)}
    bare = {key.lstrip("0"): k for key, k in exact.items() if key.isdigit()}
    found = {x: exact.get(fold(x), bare.get(x.lstrip("0"))) for x in locations.unique()}
    if others := [location for location, position in found.items() if position is None]:
        notices.warning(f"{name}: the data has no node {abridge(others)}, so that is not scored.")
    return locations.map(found)
