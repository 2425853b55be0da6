"""Fitting and scoring a job window by window."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from stgk_cli.capabilities import Capability
from stgk_cli.errors import FitError, InputError, StgkError, notices
from stgk_cli.evaluation.losses import OF_QUANTILES
from stgk_cli.evaluation.metrics import cell_losses
from stgk_cli.evaluation.outlook import Outlook
from stgk_cli.evaluation.predictions import apart, levels_of, score_window
from stgk_cli.evaluation.results import Results, WindowResult
from stgk_cli.evaluation.splits import Extrapolation, Split
from stgk_cli.models.base import Model
from stgk_cli.models.baselines.flatline import Flatline
from stgk_cli.models.baselines.naive import Naive
from stgk_cli.models.predictives.base import Predictive
from stgk_cli.planning.job import Job
from stgk_cli.runs.blocks import RULED_OUT, block_size, run_block
from stgk_cli.runs.checking import check_fill
from stgk_cli.runs.training import Training
from stgk_cli.runtime.backend import choose_device, gpu_memory
from stgk_cli.runtime.costs import work_clock


@contextmanager
def on_device(job: Job) -> Iterator[str]:
    """Run the block on the job's device, and give that device's name."""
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


def run_blocks(
    job: Job, finished: Mapping[int, WindowResult], device: str = "cpu"
) -> Iterator[list[WindowResult]]:
    """Give every window's result in order, a block at a time. Those `finished` come one by one."""
    training = Training(job)
    window = 0
    while window < job.backtest.windows:
        if window in finished:
            results = [finished[window]]
        else:
            results = _next_block(job, training, window, finished)
            results = [replace(result, device=device) for result in results]
            if results[-1].window == job.backtest.windows - 1:
                results[-1].model = training.model
        for result in results:
            if job.backtest.warm_starts and result.status == "ok":
                training.done(result.window, result.fit)
        window += len(results)
        yield results


def run_windows(
    job: Job, finished: Mapping[int, WindowResult], device: str = "cpu"
) -> Iterator[WindowResult]:
    """Give the same window by window."""
    return chain.from_iterable(run_blocks(job, finished, device))


def _next_block(
    job: Job, training: Training, first: int, finished: Collection[int]
) -> list[WindowResult]:
    """Run the windows from `first` on that the model's pass serves, or else that one alone."""
    splits = {}
    size = block_size(job)
    for window in range(first, min(first + size, job.backtest.windows)) if size > 1 else ():
        split = job.backtest.split(job.data.panel, window, job.seed)
        if window in finished or not training.in_pass(window, split):
            break
        fit, splits[window] = training.prepare(window, split)
    if splits:
        # If it fails, each window is tried alone, so that only those at fault are lost.
        with suppress(FitError), job.model.blamed():
            return run_block(job, training.model, fit, splits)
    return [_run_window(job, training, first)]


def _run_window(job: Job, training: Training, window: int) -> WindowResult:
    """Fit, predict and score one window. A failed fit is recorded, and not raised."""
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
            predictions = score_window(window, split, job.to_score(predictive), seed, job.levels)
            fit = model.review(fit)
            tables = _from_paths(job, model, window, split, predictive)
    except FitError as error:
        return WindowResult(window, "failed", work_clock() - began, cause=str(error))
    if predictions["log_density"].isna().any() and predictions["log_density"].notna().any():
        fit = replace(fit, flags=[*fit.flags, RULED_OUT])
    if split.train.versions:
        version = split.train.versions.labels()[-1]
        fit = replace(fit, choices=replace(fit.choices, version=version))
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
    """Give a window's totals and changes, where the job has any."""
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
    """Score the baseline on the cells that a window's model predicted."""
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


def _last_values(job: Job, results: Results) -> pd.DataFrame | None:
    """Give naive's table for all windows at once, where it has no quantiles to be scored on."""
    backtest = job.backtest
    panel = job.data.panel
    grows = isinstance(backtest, Extrapolation) and backtest.expanding and not backtest.history
    table = results.all_predictions
    if not grows or job.levels or levels_of(table) or panel.classes or (panel.steps % 1).any():
        return None
    assert isinstance(backtest, Extrapolation), "it grows"
    known = panel.between(backtest.start, np.inf)
    rows = (
        backtest.first_step(table["window"].to_numpy()) + backtest.train - 1 - int(known.steps[0])
    )
    codes, names = pd.factorize(table["node"])
    nodes = pd.Index(panel.nodes).get_indexer(names)[codes]
    latest = pd.DataFrame(known.values).ffill().to_numpy()[rows, nodes]
    if np.isnan(latest).any():  # a node with no value yet takes the others' mean
        return None
    blank = pd.Series(np.nan, table.index)
    blanks = dict.fromkeys(["lower", "upper", "crps", "log_density", "pit"], blank)
    return table.assign(prediction=latest, **blanks)


def assess(
    job: Job, windows: Sequence[WindowResult], device: str, joined: pd.DataFrame | None = None
) -> Results:
    """Score the windows, and test them against naive. Their predictions may come `joined`."""
    results = Results(list(windows))
    if joined is not None:
        results.all_predictions = joined
    model = job.model
    if not (results.fitted or results.failed):
        raise InputError(
            f"Nothing was scored: in every window, {windows[-1].cause}. Move the windows with "
            "backtest.start. For a file, check its times and horizons, or hub.first_horizon."
        )
    if results.predictions.empty and not results.failed:
        raise InputError("Every cell that was scored is for validation. Lower backtest.validation.")
    baseline = _last_values(job, results) if results.fitted else results.predictions
    if baseline is None:
        baseline = pd.concat([_baseline(job, x) for x in results.fitted], ignore_index=True)
    facts = {
        "solver": model.solver,
        "exact": not model.approximations,
        "device": "+".join(sorted({x.device or device for x in windows})),
    }
    results.score(baseline, job.backtest, job.objective, **facts)
    return results
