"""Fitting and scoring a job window by window."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.backend import choose_device
from stgk_cli.errors import FitError, InputError
from stgk_cli.evaluation.metrics import BY_CELL, cell_losses
from stgk_cli.evaluation.predictions import apart, levels_of, score_window
from stgk_cli.evaluation.results import Results, WindowResult
from stgk_cli.jobs.job import Job
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.baselines.flatline import Flatline
from stgk_cli.models.baselines.naive import Naive


@contextmanager
def on_device(job: Job) -> Iterator[str]:
    if not job.model.tensorflow:
        yield "cpu"
        return
    device = choose_device(job.device if job.model.on_gpu else "cpu")
    import tensorflow as tf

    with tf.device(f"/{device.upper()}:0"):
        yield device


def run_windows(job: Job, finished: Mapping[int, WindowResult]) -> Iterator[WindowResult]:
    """Every window's result in order; those in `finished` are not fitted again."""
    model: Any = None
    earlier = None
    for window in range(job.backtest.windows):
        result = finished.get(window)
        if result is None:
            model = model or job.model.build()
            result = _run_window(job, model, window, earlier)
            result.model = model if window == job.backtest.windows - 1 else None
        if job.backtest.warm_starts and result.status == "ok":
            earlier = result.fit
        yield result


def _run_window(job: Job, model: Model, window: int, earlier: Fit | None) -> WindowResult:
    seed, began = job.seed, time.perf_counter()
    split = job.backtest.split(job.data.panel, window, seed)
    if split.empty:
        return WindowResult(window, "empty", cause="no training values or no test values")
    try:
        with job.model.blamed():
            if earlier is None or job.backtest.refits(window):
                fit = model.fit(split.train, earlier)
            else:
                fit = model.condition(split.train, earlier)
            fit_seconds = time.perf_counter() - began
            asked, split = len(split.cells), split.only(model.covers(split.cells))
            if split.empty:
                return WindowResult(window, "empty", cause="the file has no forecast of this round")
            predictions = score_window(window, split, model.predict(split.cells), seed, job.levels)
            fit = model.review(fit)
    except FitError as error:
        return WindowResult(window, "failed", time.perf_counter() - began, cause=str(error))
    if len(split.cells) < asked:
        fit.flags.append("the file lacks some cells, which are left out")
    if predictions["log_density"].isna().any() and predictions["log_density"].notna().any():
        fit.flags.append("NLPD leaves out test values below 0, which the model ruled out")
    if split.train.versions:
        fit.choices["version"] = split.train.versions.labels()[-1]
    return WindowResult(window, "ok", time.perf_counter() - began, fit_seconds, fit, predictions)


def _baseline(job: Job, result: WindowResult) -> pd.DataFrame:
    """On the cells that the window's model predicted."""
    split = job.backtest.split(job.data.panel, result.window, job.seed)
    if len(split.cells) > len(result.predictions):
        tables = split.train.name_cells(split.cells), result.predictions[["node", "time"]]
        split = split.only(
            pd.MultiIndex.from_frame(tables[0]).isin(pd.MultiIndex.from_frame(tables[1]))
        )
    # Flatline's median is naive's prediction.
    levels = list(levels_of(result.predictions).values()) or job.levels
    model = Flatline() if job.horizon and levels and not job.data.panel.classes else Naive()
    model.fit(split.train)
    table = score_window(result.window, split, model.predict(split.cells), job.seed, levels)
    scores = {name: cell_losses(table, name) for name in BY_CELL if levels_of(table)}
    return apart(table)[0].assign(lower=np.nan, upper=np.nan, **scores)


def assess(job: Job, windows: Sequence[WindowResult], device: str) -> Results:
    results, model = Results(list(windows)), job.model
    if not (results.fitted or results.failed):
        raise InputError(
            f"Nothing was scored: in every window, {windows[-1].cause}. Move the windows with "
            "backtest.start, or for a file of forecasts check hub.first_horizon."
        )
    tables = [_baseline(job, window) for window in results.fitted]
    baseline = pd.concat(tables, ignore_index=True) if tables else results.predictions
    facts = {"solver": model.solver, "exact": not model.approximations, "device": device}
    results.score(baseline, job.backtest, **facts)
    return results
