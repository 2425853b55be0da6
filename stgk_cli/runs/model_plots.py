"""The plots that need the fitted model itself, of the last window or of all the data."""

from functools import partial
from typing import Any

import numpy as np

from stgk_cli.data.panel import Panel
from stgk_cli.jobs.job import Job
from stgk_cli.lazy import imported
from stgk_cli.models.base import Fit
from stgk_cli.report.plots import fields, layers
from stgk_cli.report.reports import Plot


def model_plots(job: Job, fit: Fit) -> list[Plot]:
    if not (job.surfaces or job.model.is_layered) or not fit.parameters:
        return []
    panel = job.data.panel
    if job.windows:
        splits = (job.backtest.split(panel, w, job.seed) for w in range(job.backtest.windows)[::-1])
        panel = next(split for split in splits if not split.empty).train
    return _field_plots(job, panel, fit) if job.surfaces else [_layers_plot(job, panel, fit)]


def _layers_plot(job: Job, panel: Panel, fit: Fit) -> Plot:
    model = job.model.build()
    model.condition(panel, fit)
    learned = imported("models.gp.layers:explain")(model.core, job.horizon)
    transform = str(fit.choices.get("transform", job.data.resolved["dataset"]["transform"]))
    words = layers.in_words(learned, transform, panel.timeline.describe_step())
    return Plot(
        "layers", "What was learned", partial(layers.figure, learned, panel), "\n".join(words)
    )


def _field_plots(job: Job, panel: Panel, fit: Fit) -> list[Plot]:
    graph = job.data.graph
    whole = job.model.build()
    whole.assume(panel, fit)
    model: Any = whole.core
    field, places = imported("models.gp.field:Field")(model, whole.back), graph.places[:, :2]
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
