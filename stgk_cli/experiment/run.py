"""One backtest into one folder and one MLflow run."""

from collections.abc import Sequence
from pathlib import Path

from stgk_cli.evaluation.results import Results
from stgk_cli.experiment.backtest import assess, on_device, run_windows
from stgk_cli.experiment.naming import new_folder, run_name
from stgk_cli.experiment.overrides import flatten
from stgk_cli.experiment.settle import Job
from stgk_cli.reporting import terminal
from stgk_cli.reporting.run_folder import RunFolder
from stgk_cli.reporting.tracking import Tracker


def run_job(
    job: Job,
    path: Path | None,
    name_keys: Sequence[str],
    tracker: Tracker,
    parent: str | None = None,
) -> tuple[RunFolder, Results]:
    """Does only what the folder lacks. `parent` is the id of the sweep that the job is part of."""
    name = run_name(job, name_keys)
    about = {
        "name": name,
        "name_keys": list(name_keys),
        "experiment": job.data.name,
        "parent": parent,
        "data_hash": job.data.fingerprint,
        "settings": flatten(job.config),
    }
    if path is not None:
        RunFolder(path).require_room_for(about)
    with on_device(job) as device:
        terminal.credit(job.data.name, job.data.credit)
        folder = RunFolder(path or new_folder(f"{job.label}-{job.data.name}"))
        with folder.claimed(about, job.config), tracker.following(folder):
            finished, windows = folder.finished_windows(), []
            with terminal.progress(name, job.backtest.windows) as advance:
                for window in run_windows(job, finished):
                    if window.window not in finished:
                        folder.save_window(window)
                    windows.append(window)
                    advance()
            results = assess(job, windows, device)
            folder.save_results(results)
            folder.mark("failed" if results.failed else "finished")
    return folder, results
