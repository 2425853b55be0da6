"""Fitting and scoring a job window by window."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import pandas as pd

from stgk_cli.backend import choose_device
from stgk_cli.errors import FitError
from stgk_cli.evaluation.metrics import summarise
from stgk_cli.evaluation.predictions import score_window
from stgk_cli.evaluation.results import Results, WindowResult
from stgk_cli.evaluation.significance import compare_tables
from stgk_cli.jobs.job import Job
from stgk_cli.models.base import Fit, Model
from stgk_cli.models.baselines.naive import Naive


@contextmanager
def on_device(job: Job) -> Iterator[str]:
    if not job.model.tensorflow:
        yield "cpu"
        return
    device = choose_device(job.device)
    import tensorflow as tf

    with tf.device(f"/{device.upper()}:0"):
        yield device


def run_windows(job: Job, finished: Mapping[int, WindowResult]) -> Iterator[WindowResult]:
    """Every window's result in order; those in `finished` are not fitted again."""
    model, earlier = None, None
    for window in range(job.backtest.windows):
        result = finished.get(window)
        if result is None:
            model = model or job.model.build()
            result = _run_window(job, model, window, earlier)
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
            predictions = score_window(window, split, model.predict(split.cells), seed)
    except FitError as error:
        return WindowResult(window, "failed", time.perf_counter() - began, cause=str(error))
    return WindowResult(window, "ok", time.perf_counter() - began, fit_seconds, fit, predictions)


def assess(job: Job, windows: Sequence[WindowResult], device: str) -> Results:
    """The metrics, and the test against `naive` on the same cells."""
    results = Results(list(windows))
    naive = Naive()
    tables = [_run_window(job, naive, w.window, None).predictions for w in results.fitted]
    baseline = pd.concat(tables, ignore_index=True) if tables else results.predictions
    results.baseline, results.baseline_predictions = summarise(baseline), baseline
    results.test = compare_tables(results.predictions, baseline, job.backtest)
    results.metrics = {
        "format": 1,
        **summarise(results.predictions),
        **{
            f"baseline_{k}": x
            for k, x in results.baseline.items()
            if k in ("mae", "mae_by_cell", "rmse", "accuracy")
        },
        "dm_statistic": results.test.statistic,
        "dm_p_value": results.test.p_value,
        "dm_p_robust": results.test.p_robust,
        "solver": job.model.solver,
        "exact": not job.model.approximations,
        "device": device,
        "fit_seconds": sum(window.fit_seconds for window in windows),
        "failed_windows": len(results.failed),
    }
    return results
