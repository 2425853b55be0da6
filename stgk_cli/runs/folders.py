"""What every command does with its folder."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict
from hashlib import sha256
from pathlib import Path

import pandas as pd

from stgk_cli import compat
from stgk_cli.config.call import Call
from stgk_cli.errors import InputError, noticed, notices
from stgk_cli.evaluation.predictions import levels_of
from stgk_cli.hubs.files import submission_path, write_submission
from stgk_cli.hubs.submission import Tables
from stgk_cli.planning.job import Job
from stgk_cli.planning.resolving import resolve_job
from stgk_cli.reading.tables.writing import write_csv
from stgk_cli.report import terminal
from stgk_cli.runs.naming import new_folder, run_name
from stgk_cli.runtime.backend import choose_device
from stgk_cli.settings import Record
from stgk_cli.store.data_files import hashes_of_files
from stgk_cli.store.identity import changes
from stgk_cli.store.run_folder import RunFolder


def describe_job(job: Job, name_keys: Sequence[str], parent: str | None) -> Record:
    """Give what run.json holds. `parent` is the id of the sweep that the job is part of."""
    data_hash = job.data.fingerprint
    if (masked := getattr(job.windows, "masked", None)) is not None:
        data_hash = sha256(data_hash.encode() + masked.tobytes()).hexdigest()
    return {
        "name": run_name(job, name_keys),
        "name_keys": list(name_keys),
        "experiment": job.data.name,
        "parent": parent,
        "data_hash": data_hash,
        "latest_hash": job.data.panel.latest_fingerprint(),
        **compat.stamp(job.stand_ins),
        "synthetic": job.data.synthetic,
        "origin": asdict(job.origin),
        "files": hashes_of_files(job.settings) if job.command == "run" else {},
        "settings": {"command": job.command, **job.settings},
    }


def folder_for(job: Job, path: Path | None, about: Record) -> RunFolder:
    """Check that the job can run, then create its folder."""
    if path is not None:
        RunFolder(path).require_room_for(about)
    if job.device == "gpu":
        choose_device("gpu")
    terminal.credit(job.data.name, job.data.credit)
    prefix = "" if job.command == "run" else f"{job.command}-"
    return RunFolder(path or new_folder(f"{prefix}{job.model.label}-{job.data.name}"))


def save_submission(job: Job, folder: RunFolder, table: pd.DataFrame, others: Tables) -> None:
    """Write hub.csv, and the file in the hub's own layout, if the job is for a hub."""
    if not (hub := job.hub):
        return
    if not levels_of(table):
        notices.warning(f"No hub.csv is written, since {job.model.label} has no quantiles here.")
        return
    submission = hub.submission(table, others, job.data.panel)
    write_csv(folder.path / "hub.csv", submission)
    if hub.model:
        write_submission(submission_path(folder.path, hub, submission), submission, hub)
        notices.warning(
            "A hub also needs a file that describes the model, once: "
            f"model-metadata/{hub.model}.yml."
        )


def resolve_beside(call: Call, command: str, stored: Iterable[RunFolder]) -> Job:
    """Resolve a call so that it resumes one of the `stored` runs, if it is the call that began
    it.
    """
    for folder in (x for x in stored if x.exists() and compat.is_older(x.about())):
        with noticed(shown=False), suppress(InputError):
            kept = compat.resumed(call, folder.config(), folder.about())
            settings = {"command": command, **resolve_job(kept, command).settings}
            if not changes(folder.about()["settings"], settings):
                call = kept
                break
    return resolve_job(call, command)
