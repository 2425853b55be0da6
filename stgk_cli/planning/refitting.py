"""Planning a fitted model again: for another horizon, or on new data."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stgk_cli.config.call import Call
from stgk_cli.config.schema import flatten
from stgk_cli.data.panel import Panel
from stgk_cli.data.series import place_of
from stgk_cli.data.side import SideData
from stgk_cli.errors import InputError, abridge, suggest
from stgk_cli.loading.data import Data, load_data
from stgk_cli.loading.signals import parse_signals
from stgk_cli.reading.tables.names import fold, respell
from stgk_cli.settings import Record, Settings

# What the data decided for the fit, and on which its parameters depend.
PINNED = (
    "kernel.period",
    "kernel.layers",
    "kernel.origin",
    "kernel.terms",
    "dataset.transform",
    "model.node_scale",
    "model.period",
    "model.profile",
    "model.fit_steps",
    "graph.eigenpairs",
    "likelihood",
)
FROM_ELSEWHERE = (
    "exposure",
    "covariates_path",
    "groups",
    "total_weights",
    "labels",
    "end",
    "add_nodes",
)


def pinned(call: Call, config: Settings) -> Call:
    """Give `call` with the choices of the resolved `config` that must not be made anew."""
    settings = flatten(config)
    if "kernel" in settings and call.leaves_open("kernel"):
        call = call.with_kernel(settings["kernel"])
    of_dates = [key for key in config.get("derived", ()) if key.startswith("kernel.")]
    names = [*PINNED, *(key for key in of_dates if key != "kernel.learn")]
    keys = {key: settings[key] for key in names if settings.get(key) is not None}
    if (
        settings.get("solver") == "variational"
        or settings.get("likelihood", "gaussian") != "gaussian"
    ):
        keys["solver"] = settings.get("solver", "auto")
    return call.with_keys(keys | {"model.parameters": None})


def _shifted(panel: Panel, like: Panel, by: float) -> Panel:
    """Put a panel on the timeline of `like`, whose first step is its step `by`."""

    def moved(side: SideData | None) -> SideData | None:
        return side and replace(side, steps=side.steps - by, known_until=side.known_until - by)

    signals = tuple(replace(x, panel=_shifted(x.panel, like, by)) for x in panel.signals)
    versions = panel.versions and replace(
        panel.versions,
        blank=_shifted(panel.versions.blank, like, by),
        finish=lambda own, listed: own,
    )
    return replace(
        panel,
        steps=panel.steps - by,
        timeline=like.timeline,
        exposure=moved(panel.exposure),
        covariates=moved(panel.covariates),
        signals=signals,
        versions=versions if by else panel.versions,
    )


def _spelled_as_fitted(new: Panel, old: Panel) -> Panel:
    """Restore node codes such as 01, which JSON and `pd.read_csv` turn into numbers."""
    places, known = (list(dict.fromkeys(map(place_of, x.nodes))) for x in (new, old))
    spelling = dict(zip(places, respell(places, known, "the new data"), strict=True))
    nodes = [spelling[place_of(node)] + node.removeprefix(place_of(node)) for node in new.nodes]
    return replace(new, nodes=tuple(nodes))


def like_the_fitted(table: pd.DataFrame, fitted: Data, call: Call) -> tuple[Data, Panel]:
    """Read a new table as the fitted data was read, and give it that data's graph and side tables.

    Also give the fitted panel, on the new one's steps.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"data must be a pandas DataFrame, not {type(table).__name__}.")
    keys: Record = dict.fromkeys(f"dataset.{x}" for x in FROM_ELSEWHERE)
    keys |= {
        "dataset": "file",
        "graph": "none",
        "graph.path": None,
        "graph.shapes": None,
        "graph.directed": False,
    }
    if fitted.resolved["dataset"].get("calendar") in ("all", "open_hours"):
        keys["dataset.calendar"] = fitted.resolved["dataset"]["calendar"]
    if fitted.resolved["dataset"].get("covariates_path"):
        keys |= {"dataset.covariates": None, "dataset.holidays": None}
    columns = set(map(fold, map(str, table.columns)))
    signals = parse_signals(call["dataset.signals"]) or ()
    keys["dataset.signals"] = [
        x for x in signals if set(map(fold, x if isinstance(x, dict) else [x])) <= columns
    ]
    if fold(call["dataset.version_column"] or "") not in columns:
        keys["dataset.version_column"] = None
    new = load_data(replace(call.with_keys(keys), frames={"dataset.path": table})).panel
    old = fitted.panel
    new = _spelled_as_fitted(new, old)
    seen = set(np.array(old.nodes)[old.observed.any(axis=0)])
    if others := [x for x in new.nodes if x not in old.nodes]:
        raise InputError(
            f"The model was not fitted with the node {abridge(others)}. "
            f"{suggest(others[0], old.nodes)} For other nodes, fit again."
        )
    if absent := [x for x in old.nodes if x in seen and x not in new.nodes]:
        raise InputError(
            f"The data lacks the node {abridge(absent)}, which the model was fitted with. Add "
            "it, if only with blanks, or fit again."
        )
    steps = [x.timeline.describe_step() for x in (old, new)]
    if steps[0] != steps[1]:
        raise InputError(
            f"The model was fitted on steps of {steps[0]}, and this data's are {steps[1]}. Use "
            "dataset.resample, or fit again."
        )
    if old.classes != new.classes:
        raise InputError(
            f"The model was fitted to the classes {abridge(old.classes) or 'none'}, and this "
            "data has others."
        )
    old = _shifted(
        old,
        new,
        np.round(old.timeline.steps_of(new.timeline.times(new.steps[:1]), old.steps)[0], 6),
    )
    if new.nodes != old.nodes and new.covariates:
        raise InputError("The data's covariates must cover all the nodes of the graph.")
    new_signals = {x.name for x in new.signals}
    panel = replace(
        new.on_nodes(old.nodes),
        exposure=old.exposure,
        covariates=new.covariates or old.covariates,
        signals=(*new.signals, *(x for x in old.signals if x.name not in new_signals)),
    )
    if (old.observed.any(axis=0) & ~panel.observed.any(axis=0)).any():
        panel = replace(panel, earlier=old.values)  # which tells the size of a blank node
    return replace(fitted, panel=panel), old
