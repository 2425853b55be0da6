"""`stgk run`: one backtest into one folder and one MLflow run."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from threading import Thread

from stgk_cli import compat
from stgk_cli.errors import harmless
from stgk_cli.evaluation.growing import GrowingTable
from stgk_cli.evaluation.results import Results
from stgk_cli.planning.job import Job
from stgk_cli.report import terminal
from stgk_cli.runs.blocks import reserved_cells
from stgk_cli.runs.folders import describe_job, folder_for, save_submission
from stgk_cli.runs.mlflow_model import write_model
from stgk_cli.runs.windows import assess, on_device, run_blocks
from stgk_cli.runtime.background import Task
from stgk_cli.runtime.costs import forget_peak_memory, peak_gigabytes
from stgk_cli.runtime.lazy import load
from stgk_cli.store.checkpoints import finished_windows, save_checkpoint
from stgk_cli.store.parameters import write_parameters
from stgk_cli.store.run_folder import RunFolder
from stgk_cli.store.tracking import Tracker


def is_done(job: Job, folder: RunFolder) -> bool:
    """Tell whether a folder already holds all that the job would write."""
    if not (folder.exists() and folder.about()["status"] == "finished" and folder.has_results()):
        return False
    if job.hub or job.surfaces_chosen or folder.metrics().get("objective") != job.objective:
        return False
    if not (folder.path / f"predictions.{job.predictions_format}").exists():
        return False
    has_plots = any(folder.path.glob(f"plots/*.{job.plot_format}"))
    return not job.report or (has_plots and (folder.path / "report.html").exists())


def run_job(
    job: Job,
    path: Path | None,
    name_keys: Sequence[str],
    tracker: Tracker,
    parent: str | None = None,
) -> tuple[RunFolder, Results]:
    """Fit the windows that the folder lacks, then score, save, report and log the whole run."""
    about = describe_job(job, name_keys, parent)
    folder = folder_for(job, path, about)
    with (
        folder.claimed(about, job.config),
        tracker.following(folder, meanwhile=parent is not None),
        _ready(job) as device,
    ):
        folder.keep_origin(about, job.code_files)
        forget_peak_memory()
        finished = finished_windows(folder.path)
        windows = []
        table = GrowingTable(reserved_cells(job))
        if 0 < len(finished) < job.backtest.windows:
            compat.warn_if_resumed(folder.about())
        with terminal.progress(about["name"], job.backtest.windows) as advance:
            for block in run_blocks(job, finished, device):
                if block[0].window not in finished:
                    save_checkpoint(folder.path, block)
                table.add(block)
                windows += block
                for _ in block:
                    advance()
        if len(finished) < len(windows):
            folder.update(peak_gb=max(folder.about().get("peak_gb", 0), round(peak_gigabytes(), 3)))
        results = assess(job, windows, device, table.whole())
        if results.fitted:
            last = results.fitted[-1].fit
            write_parameters(folder.path, last, job.config, job.data.panel.nodes)
            write_model(folder.path, job, last)
        folder.save_results(results, job.predictions_format)
        save_submission(
            job,
            folder,
            results.all_predictions,
            {x: results.joined(x) for x in ("totals", "changes")},
        )
        reported = folder.about()["status"] == "finished" and (folder.path / "report.html").exists()
        if job.report and (job.surfaces_chosen or job.plot_format != "png" or not reported):
            with harmless("The report"):
                from stgk_cli.report.backtest import report_backtest  # Matplotlib is slow to load

                report_backtest(job, folder, results, in_sweep=parent is not None)
        folder.mark("failed" if results.failed else "finished")
    return folder, results


@contextmanager
def _ready(job: Job) -> Iterator[str]:
    """Choose the device. Imports for later steps go on in the background while TensorFlow loads."""
    if job.model.tensorflow and job.report:
        Task(partial(load, "stgk_cli.report.reports"))
    with on_device(job) as device:
        if job.model.tensorflow and job.report:
            Thread(target=load, args=["matplotlib.figure"]).start()
        yield device
