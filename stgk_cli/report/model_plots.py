"""The plots of the last window or of all the data: the map, and those that need the model."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.models.base import Fit
from stgk_cli.models.gp.layers import explain
from stgk_cli.models.predictives.transforms import TRANSFORMS
from stgk_cli.models.wrappers.base import Wrapper, core_of
from stgk_cli.models.wrappers.profiled import Profiled
from stgk_cli.planning.job import Job
from stgk_cli.report.plots import areas, fields, layers, links
from stgk_cli.report.plots.profiles import profiles
from stgk_cli.report.reports import Plot
from stgk_cli.runtime.lazy import imported


def model_plots(job: Job, panel: Panel, fit: Fit, model: Any) -> list[Plot]:
    """List the plots of a fitted model. `model` is None if an earlier attempt made the fit."""
    if fit.links:
        hint = (
            "A line's width is the partial correlation of two nodes' shocks, beyond what the "
            "graph explains."
        )
        return [
            Plot(
                "links",
                "Links learned from the data",
                partial(links.beside_graph, pd.DataFrame(fit.links), job.data.graph),
                hint,
            )
        ]
    if job.settings.get("model.profile"):
        return _profile_plots(job, panel, model)
    if not (job.surfaces or job.model.is_layered) or job.sampling or not fit.parameters:
        return []
    if model is None:
        model = job.model.build()
        (model.assume if job.surfaces else model.condition)(panel, fit)
    return (_field_plots if job.surfaces else _layers_plots)(job, panel, fit, core_of(model))


def forecast_map(job: Job, table: pd.DataFrame, known: Panel, title: str) -> list[Plot]:
    """Give two pictures, so that a narrow page can put one below the other."""
    data = job.data
    if not (data.areas and job.horizon) or job.sampling or data.panel.classes:
        return []
    layers = areas.forecast_layers(table, known, data.unit).items()
    return [
        Plot(
            name,
            title or label,
            partial(areas.choropleths, data.areas, {label: values}, data.labels),
        )
        for name, (label, values) in zip(("map", "map_change"), layers, strict=True)
    ]


def _transform(job: Job, fit: Fit) -> str:
    return fit.choices.transform or job.config["dataset"]["transform"]


def _layers_plots(job: Job, panel: Panel, fit: Fit, model: Any) -> list[Plot]:
    learned = explain(model, job.horizon)
    words = layers.in_words(learned, _transform(job, fit), panel.timeline.describe_step())
    return [
        Plot("layers", "What was learned", partial(layers.figure, learned, panel), "\n".join(words))
    ]


def _field_plots(job: Job, panel: Panel, fit: Fit, model: Any) -> list[Plot]:
    """List the plots of a kernel on coordinates."""
    graph = job.data.graph
    back = TRANSFORMS[_transform(job, fit)].back
    field = imported("models.gp.field:Field")(model, back)
    places = graph.places[:, :2]
    times = {title: step - model.clock_zero for title, step in job.surfaces.items()}
    origin = np.asarray(graph.coordinates)[:, :2].mean(axis=0)
    plots = [
        Plot(
            "surface",
            "The predicted surface",
            partial(fields.surfaces, field.median, places, origin, times, job.data.unit),
            "Each is from the 2,000 training cells nearest in time, or all. Choose the times with "
            "plot_times. Latitude and longitude are shown as km east (x) and north (y).",
            portable=False,
        )
    ]
    span = np.array([*model.times, *times.values(), model.times[-1] + graph.places[:, 2].max()])
    if np.ptp(span):
        step = panel.timeline.describe_step()
        draw = partial(fields.contours, field.correlation, places, span, step)
        hint = "Where the solid and dashed lines part, space and time do not separate."
        plots.append(Plot("correlation", "Local correlation", draw, hint, portable=False))
    return plots


def _profile_plots(job: Job, panel: Panel, model: Any) -> list[Plot]:
    """Draw the last week. A model from an earlier attempt has no profile in memory."""
    while isinstance(model, Wrapper) and not isinstance(model, Profiled):
        model = model.inner
    if not isinstance(model, Profiled):
        return []
    shown = Panel(panel.values, panel.nodes, panel.steps, panel.timeline).latest(model.periods[-1])
    usual = model.levels + model.profile.at(shown.steps, shown.steps - 1)
    draw = partial(profiles, shown, (model.panel.to_data or np.asarray)(usual), job.data.unit)
    return [Plot("profiles", "Some nodes' usual day and week", draw)]
