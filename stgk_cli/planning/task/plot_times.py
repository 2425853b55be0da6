"""The times at which a predicted surface is drawn."""

import numpy as np

from stgk_cli.errors import InputError
from stgk_cli.loading.data import Data
from stgk_cli.planning.task.workload import Workload


def plan_plot_times(asked: list[str] | None, data: Data, workload: Workload) -> dict[str, float]:
    """Give each title and its step: by default the start, middle and end of the last window."""
    own_times = data.graph.places[:, 2]
    if own_times.any():
        earliest = np.asarray(data.graph.coordinates)[:, 2].min()
        try:
            times = np.array(
                asked or (earliest + own_times.max() * np.arange(3) / 2).round(2), float
            )
        except ValueError as error:
            raise InputError("plot_times takes numbers here, such as [0.2,0.8].") from error
        return {f"time {t:g}": max(t - earliest, 0.0) for t in times}
    steps = np.arange(workload.data_span - workload.window_span, workload.data_span)
    step_of = dict(zip(data.panel.timeline.labels(steps), steps.tolist(), strict=True))
    labels = list(step_of)
    for label in asked or ():
        if label not in step_of:
            raise InputError(
                f"plot_times names {label}, which is not among the last window's times, "
                f"{labels[0]} to {labels[-1]}. Write one of those, in that form."
            )
    chosen = asked or [labels[0], labels[len(labels) // 2], labels[-1]]
    return {"" if data.panel.static else f"time {label}": step_of[label] for label in chosen}
