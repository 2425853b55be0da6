"""The plots that only a kernel on coordinates has."""

from functools import partial
from typing import Any

import numpy as np

from stgk_cli.jobs.job import Job
from stgk_cli.lazy import resolve
from stgk_cli.models.base import Fit
from stgk_cli.report.plots import fields
from stgk_cli.report.reports import Plot


def field_plots(job: Job, fit: Fit) -> list[Plot]:
    """Of the last window, or of all the data."""
    if not job.surfaces:
        return []
    panel, graph = job.data.panel, job.data.graph
    if job.windows:
        panel = job.backtest.split(panel, job.backtest.windows - 1, job.seed).train
    if not panel.observed.any():
        return []
    whole = job.model.build()
    whole.assume(panel, fit)
    model: Any = whole.core
    field, places = resolve("models.gp.field:Field")(model, whole.back), graph.places[:, :2]
    times = {title: step - model.clock_zero for title, step in job.surfaces.items()}
    origin = np.asarray(graph.coordinates)[:, :2].mean(axis=0)
    plots = [
        Plot(
            "surface",
            "The predicted surface",
            partial(fields.surfaces, field.median, places, origin, times, job.data.unit),
            "Each is from the 2,000 training cells nearest in time, or all. Choose the times with "
            "plot_times. Latitude and longitude are shown as km east (x) and north (y).",
        )
    ]
    span = np.array([*model.times, *times.values(), model.times[-1] + graph.places[:, 2].max()])
    if np.ptp(span):
        step = panel.timeline.describe_step()
        draw = partial(fields.contours, field.correlation, places, span, step)
        hint = "Where the solid and dashed lines part, space and time do not separate."
        plots.append(Plot("correlation", "Local correlation", draw, hint))
    return plots
