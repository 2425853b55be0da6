"""One backtest into one folder and one MLflow run."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Thread
from typing import Any

import pandas as pd

from stgk_cli.errors import harmless, notices
from stgk_cli.evaluation.predictions import levels_of
from stgk_cli.evaluation.results import Results
from stgk_cli.hubs.submission import Tables
from stgk_cli.planning.job import Job
from stgk_cli.reading.tables.writing import write_csv
from stgk_cli.report import terminal, verdicts
from stgk_cli.runs import warnings
from stgk_cli.runs.backtest import assess, on_device, run_windows
from stgk_cli.runs.naming import new_folder, run_name
from stgk_cli.runtime.backend import choose_device
from stgk_cli.runtime.background import Task, meanwhile
from stgk_cli.runtime.lazy import load
from stgk_cli.store.parameters import write_parameters
from stgk_cli.store.run_folder import RunFolder
from stgk_cli.store.tracking import Tracker


def describe_job(job: Job, name_keys: Sequence[str], parent: str | None) -> dict[str, Any]:
    """What run.json holds. `parent` is the id of the sweep that the job is part of."""
    return {
        "name": run_name(job, name_keys),
        "name_keys": list(name_keys),
        "experiment": job.data.name,
        "parent": parent,
        "data_hash": job.data.fingerprint,
        "latest_hash": job.data.panel.latest_fingerprint(),
        "rules": job.rules,
        "synthetic": job.data.synthetic,
        "settings": {"command": job.command, **job.settings},
    }


def folder_for(job: Job, path: Path | None, about: dict[str, Any]) -> RunFolder:
    """The last refusals, and only then a new folder."""
    if path is not None:
        RunFolder(path).require_room_for(about)
    if job.device == "gpu":
        choose_device("gpu")
    terminal.credit(job.data.name, job.data.credit)
    prefix = "" if job.command == "run" else f"{job.command}-"
    return RunFolder(path or new_folder(f"{prefix}{job.model.label}-{job.data.name}"))


def save_submission(job: Job, folder: RunFolder, table: pd.DataFrame, others: Tables) -> None:
    if not (hub := job.hub):
        return
    if not levels_of(table):
        notices.warning(f"No hub.csv is written, since {job.model.label} has no quantiles here.")
        return
    submission = hub.submission(table, others, job.data.panel)
    write_csv(folder.path / "hub.csv", submission)
    if hub.model:
        name = f"{hub.round or submission['reference_date'][0]}-{hub.model}.csv"
        write_csv(folder.path / "model-output" / hub.model / name, submission)


def run_job(
    job: Job,
    path: Path | None,
    name_keys: Sequence[str],
    tracker: Tracker,
    parent: str | None = None,
) -> tuple[RunFolder, Results]:
    """Does only what the folder lacks."""
    about = describe_job(job, name_keys, parent)
    folder = folder_for(job, path, about)
    with (
        folder.claimed(about, job.config),
        tracker.following(folder, meanwhile=parent is not None),
        _ready(job) as device,
    ):
        finished, windows = folder.finished_windows(), []
        with terminal.progress(about["name"], job.backtest.windows) as advance:
            for window in run_windows(job, finished):
                if window.window not in finished:
                    folder.save_window(window)
                windows.append(window)
                advance()
        results = assess(job, windows, device)
        if results.fitted:
            last = results.fitted[-1].fit
            write_parameters(folder.path, last, job.config, job.data.panel.nodes)
        folder.save_results(results)
        save_submission(
            job, folder, results.predictions, {x: results.joined(x) for x in ("totals", "changes")}
        )
        reported = folder.about()["status"] == "finished" and (folder.path / "report.html").exists()
        if job.report and (job.surfaces_chosen or not reported):
            with harmless("The report"):
                _report(job, folder, results, in_sweep=parent is not None)
        folder.mark("failed" if results.failed else "finished")
    return folder, results


@contextmanager
def _ready(job: Job) -> Iterator[str]:
    """The helper imports while TensorFlow loads, and a thread while it compiles."""
    if job.model.tensorflow:
        Task(partial(load, "statsmodels.tsa.stattools", *["stgk_cli.report.reports"] * job.report))
    with on_device(job) as device:
        if job.model.tensorflow and job.report:
            Thread(target=load, args=["matplotlib.figure"]).start()
        yield device


def _report(job: Job, folder: RunFolder, results: Results, in_sweep: bool) -> None:
    # Matplotlib is slow to load.
    from stgk_cli.report.model_plots import forecast_map, model_plots
    from stgk_cli.report.reports import run_plots, write_run_report

    data, about, plots = job.data, folder.about(), []
    remarks = [verdicts.verdict(about["name"], results, job.backtest)] if results.fitted else []
    remarks += verdicts.signal_lines(results.weights) + verdicts.total_lines(results)
    remarks += warnings.of_backtest(job, results) + verdicts.run_remarks(results, job.backtest)
    remarks += [f"Data: {data.credit}"] if data.credit else []
    if results.fitted:
        plots = run_plots(about["name"], results, data.panel, data.graph, data.unit, data.areas)
        last = results.fitted[-1]
        known = job.backtest.split(data.panel, last.window, job.seed).train
        plots[1:1] = forecast_map(job, last.predictions, known, "The last window's forecast")
        with harmless("The model"):
            plots[1:1] = model_plots(job, known, last.fit, last.model)
    windows = [replace(x, model=None) for x in results.windows]  # a model cannot be sent
    write = partial(
        write_run_report, folder.path, about, replace(results, windows=windows), remarks, plots
    )
    if in_sweep and all(plot.portable for plot in plots):
        meanwhile(write)
    else:
        write()
