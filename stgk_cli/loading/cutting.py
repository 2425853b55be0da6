"""`dataset.start`, `end`, `select` and `exclude` for the built-in data sets."""

from dataclasses import replace

import numpy as np

from stgk_cli.data.panel import Panel
from stgk_cli.errors import InputError
from stgk_cli.reading.panels.selection import chosen_nodes
from stgk_cli.reading.tables.dates import within
from stgk_cli.settings import Settings

CUTS = ("start", "end", "select", "exclude")


def cut(panel: Panel, options: Settings) -> Panel:
    """Keep the chosen nodes and times. Steps then count from the first time that is kept."""
    if options["select"] or options["exclude"]:
        nodes = np.array(panel.nodes)[chosen_nodes(panel.nodes, options)].tolist()
    else:
        nodes = list(panel.nodes)
    inside = np.ones(len(panel.steps), dtype=bool)
    for key in (key for key in ("start", "end") if options[key] is not None):
        inside &= within(
            panel.timeline.times(panel.steps), options[key], f"dataset.{key}", key == "start"
        )
    if inside.all() and len(nodes) == len(panel.nodes):
        return panel
    if not inside.any():
        first, last = panel.timeline.labels(panel.steps[[0, -1]])
        raise InputError(f"dataset.start and dataset.end leave nothing of {first} to {last}.")
    first, last = panel.steps[inside][[0, -1]]
    timeline = replace(panel.timeline, first=panel.timeline.times(np.array([first]))[0])

    def kept(whole: Panel) -> Panel:
        part = whole.on_nodes(nodes).between(first, last + 1)
        exposure = part.exposure and replace(part.exposure, steps=part.exposure.steps - first)
        return replace(part, steps=part.steps - first, timeline=timeline, exposure=exposure)

    if not (versions := panel.versions):
        return kept(panel)
    if any(panel.as_of(k).steps[-1] < first for k in range(len(versions.dates))):
        raise InputError(
            "dataset.start lies after the end of an early version. Use backtest.first to "
            "choose rounds."
        )
    finish = versions.finish
    versions = replace(versions, finish=lambda *x: kept(finish(*x)))
    return replace(kept(panel), versions=versions)
