"""Finding earlier runs by folder or by MLflow run id."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from stgk_cli.errors import InputError, notices, suggest
from stgk_cli.evaluation.metrics import main_loss
from stgk_cli.runtime.files import cache_folder, write_text
from stgk_cli.store.connection import database_file
from stgk_cli.store.run_folder import RunFolder
from stgk_cli.store.sweep_folder import SweepFolder
from stgk_cli.store.tracking import Tracker


@contextmanager
def saved_runs(references: Sequence[str]) -> Iterator[list[RunFolder]]:
    """Open runs by their folders or MLflow ids.

    A sweep stands for its runs. What comes from MLflow is on disk only inside the block.
    """
    with TemporaryDirectory() as scratch:
        yield [folder for reference in references for folder in _find(reference, Path(scratch))]


@contextmanager
def saved_run(reference: str) -> Iterator[RunFolder]:
    with saved_runs([reference]) as runs:
        if len(runs) > 1:
            raise InputError(f"{reference} is a sweep. Name one of its runs.")
        yield runs[0]


def kept_parameters(reference: str) -> str:
    """Give a folder with a run's parameters. Those of an MLflow run are copied to the cache."""
    if Path(reference).exists():
        return reference
    with saved_run(reference) as run:
        if not (run.path / "parameters.json").is_file():
            raise InputError(f"{reference} holds no fitted parameters.")
        folder = cache_folder() / "runs" / reference
        for name in ("parameters.json", "config.yaml", RunFolder.ABOUT):
            write_text(folder / name, (run.path / name).read_text(encoding="utf-8"))
    return str(folder)


def _find(reference: str, scratch: Path) -> list[RunFolder]:
    """Find the runs that a folder or an MLflow id stands for."""
    path = Path(reference)
    if path.name == "config.yaml" and path.is_file():
        path = path.parent
    if (path / "config.yaml").is_file():
        return [RunFolder(path)]
    if runs := SweepFolder(path).current_runs():
        return _finished(runs, reference)
    if path.exists():
        raise InputError(
            f"{reference} holds no run. Give a run folder, a sweep folder or a run id."
        )
    if re.fullmatch("[0-9a-f]{32}", reference):
        tracker = Tracker()
        if (database := database_file(tracker.uri)) and not database.exists():
            raise InputError(f"There is no MLflow store at {database} to find {reference} in.")
        return _finished(tracker.folders_of(reference, scratch), reference)
    siblings = [str(sibling) for sibling in path.parent.glob("[!.]*") if sibling.is_dir()]
    hint = suggest(reference, siblings) if siblings else ""
    raise InputError(f"{reference} is neither a folder nor an MLflow run id. {hint}")


def _finished(runs: list[RunFolder], reference: str) -> list[RunFolder]:
    finished = [run for run in runs if run.has_results() and main_loss(run.metrics()) is not None]
    if not finished:
        raise InputError(f"{reference} has no finished run. Run it again into the same folder.")
    for run in runs:
        if run not in finished:
            notices.warning(f"{run.path.name} has no results, and is left out.")
    return finished


def log_folder(path: Path) -> Iterator[tuple[Path, str]]:
    """Log every run and sweep in or under `path`; yield each run's folder and MLflow id."""
    tracker = Tracker()
    sweeps, runs = (
        [file.parent for file in sorted(path.rglob(name)) if "mlartifacts" not in file.parts]
        for name in (SweepFolder.ABOUT, RunFolder.ABOUT)
    )
    runs = [run for run in runs if RunFolder(run).about()["settings"]["command"] == "run"]
    if not runs:
        raise InputError(f"{path} holds no run. Give a run folder or a sweep folder.")
    for sweep in map(SweepFolder, sweeps):  # parents first, so that their runs can nest
        with sweep.locked():
            tracker.require(partial(tracker.log_sweep, sweep))
    for run in map(RunFolder, runs):
        with run.locked():
            yield run.path, tracker.require(partial(tracker.log_run, run))
