"""Fitting and scoring a job window by window."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from stgk_cli.capabilities import Capability
from stgk_cli.errors import FitError, InputError, StgkError, notices
from stgk_cli.evaluation.losses import OF_QUANTILES
from stgk_cli.evaluation.metrics import cell_losses
from stgk_cli.evaluation.outlook import Outlook
from stgk_cli.evaluation.predictions import apart, levels_of, score_window
from stgk_cli.evaluation.results import Results, WindowResult
from stgk_cli.evaluation.splits import Split
from stgk_cli.models.base import Model
from stgk_cli.models.baselines.flatline import Flatline
from stgk_cli.models.baselines.naive import Naive
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.planning.job import Job
from stgk_cli.runs.checking import check_fill
from stgk_cli.runs.training import Training
from stgk_cli.runtime.backend import choose_device, gpu_memory
from stgk_cli.runtime.costs import work_clock


@contextmanager
def on_device(job: Job) -> Iterator[str]:
    if not job.model.tensorflow:
        yield "cpu"
        return
    device = choose_device(job.device if job.model.on_gpu else "cpu")
    if device == "gpu" and job.model.bytes > (free := gpu_memory()):
        sizes = (
            f"This needs about {job.model.bytes / 1e9:.0f} GB, and the GPU has {free / 1e9:.0f} GB"
        )
        if job.device == "gpu":
            raise InputError(f"{sizes}. Use device=cpu, or a shorter window.")
        notices.warning(f"{sizes}, so it runs on the CPU.")
        device = "cpu"
    import tensorflow as tf

    try:
        with tf.device(f"/{device.upper()}:0"):
            yield device
    except tf.errors.ResourceExhaustedError as error:
        elsewhere = "device=cpu, " if device == "gpu" else ""
        raise StgkError(
            f"The {device.upper()} ran out of memory. Use {elsewhere}a "
            "shorter window (backtest.train) or fewer nodes. Finished windows are kept."
        ) from error


def run_windows(
    job: Job, finished: Mapping[int, WindowResult], device: str = "cpu"
) -> Iterator[WindowResult]:
    """Give every window's result in order. Those in `finished` are not fitted again."""
    training = Training(job)
    for window in range(job.backtest.windows):
        if (result := finished.get(window)) is None:
            result = replace(_run_window(job, training, window), device=device)
            result.model = training.model if window == job.backtest.windows - 1 else None
        if job.backtest.warm_starts and result.status == "ok":
            training.done(window, result.fit)
        yield result


def _run_window(job: Job, training: Training, window: int) -> WindowResult:
    seed = job.seed
    began = work_clock()
    split = job.backtest.split(job.data.panel, window, seed)
    if split.empty:
        return WindowResult(window, "empty", cause=split.cause)
    try:
        with job.model.blamed():
            fit, split = training.prepare(window, split)
            model = training.model
            fit_seconds = work_clock() - began
            split = replace(split, cells=replace(split.cells, window=window))
            asked = len(split.cells)
            split = split.only(model.covers(split.cells))
            if split.empty:
                return WindowResult(
                    window, "empty", cause="the file has no forecast of this round", lacking=asked
                )
            predictive = model.predict(split.cells)
            if Capability.CHECKS in job.model.includes and job.model.calibrated:
                predictive = check_fill(job, split.train, fit, split.cells, predictive)[0]
            predictions = score_window(window, split, predictive, seed, job.levels)
            fit = model.review(fit)
            tables = _from_paths(job, model, window, split, predictive)
    except FitError as error:
        return WindowResult(window, "failed", work_clock() - began, cause=str(error))
    if predictions["log_density"].isna().any() and predictions["log_density"].notna().any():
        fit.flags.append("NLPD leaves out test values below 0, which the model ruled out")
    if split.train.versions:
        fit.choices["version"] = split.train.versions.labels()[-1]
    return WindowResult(
        window,
        "ok",
        work_clock() - began,
        fit_seconds,
        fit,
        predictions,
        tables=tables,
        lacking=asked - len(split.cells),
    )


def _from_paths(
    job: Job, model: Model, window: int, split: Split, predictive: Predictive
) -> dict[str, pd.DataFrame]:
    changes = job.hub and job.hub.changes
    known = split.train
    if not (job.horizon and Capability.PATHS in job.model.offers and (job.data.totals or changes)):
        return {}
    steps = np.union1d(known.steps[-1] + np.arange(1, job.horizon + 1), split.cells.steps)
    if len(cells := known.all_nodes(steps)) > len(split.cells):
        predictive = model.predict(cells)
    outlook = Outlook(model, predictive, known, steps, job.data.totals, job.seed)
    tables = {}
    if (totals := outlook.totals(job.levels)) is not None:
        truth = np.full((len(steps), len(known.nodes)), np.nan)
        truth[np.searchsorted(steps, split.cells.steps), split.cells.nodes] = split.y
        totals.insert(3, "y", outlook.with_sums(truth)[:, len(known.nodes) :].ravel())
        tables["totals"] = totals
    if changes:
        tables["changes"] = outlook.changes(changes)
    for table in tables.values():
        table.insert(0, "window", window)
    return tables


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
    unscaled = table.drop(columns="scale", errors="ignore")
    scores = {name: cell_losses(unscaled, name) for name in OF_QUANTILES if levels_of(table)}
    return apart(table)[0].assign(lower=np.nan, upper=np.nan, **scores)


def assess(job: Job, windows: Sequence[WindowResult], device: str) -> Results:
    results = Results(list(windows))
    model = job.model
    if not (results.fitted or results.failed):
        raise InputError(
            f"Nothing was scored: in every window, {windows[-1].cause}. Move the windows with "
            "backtest.start. For a file, check its times and horizons, or hub.first_horizon."
        )
    if results.predictions.empty and not results.failed:
        raise InputError("Every cell that was scored is for validation. Lower backtest.validation.")
    tables = [_baseline(job, window) for window in results.fitted]
    baseline = pd.concat(tables, ignore_index=True) if tables else results.predictions
    facts = {
        "solver": model.solver,
        "exact": not model.approximations,
        "device": "+".join(sorted({x.device or device for x in windows})),
    }
    results.score(baseline, job.backtest, job.objective, **facts)
    return results
