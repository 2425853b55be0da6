"""Names for runs and their folders."""

import re
import time
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from stgk_cli.errors import InputError
from stgk_cli.planning.job import Job
from stgk_cli.store.identity import digest

OUTPUTS = Path("outputs")


def run_name(job: Job, keys: Sequence[str]) -> str:
    """Name a run by its kernel or baseline, and then by the values of those `keys` that it has."""
    settings = job.settings
    parts = [job.origin.name or job.model.label]
    for key in keys:
        if key in settings and key not in ("kernel", "model", "dataset", "label"):
            value = settings[key]
            if key.endswith(".path") and value:
                value = Path(value).name
            text = f"{value:g}" if isinstance(value, float) else re.sub(r"[' ]", "", str(value))
            parts.append(f"{key.split('.')[-1]}={text[:30]}")
    return " ".join(parts)[:200]


def _safe(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_=.]+", "-", text).strip("-.")[:80]


def job_folder(sweep: Path, job: Job, keys: Sequence[str]) -> Path:
    """Give a job's folder in a sweep. Equal resolved configs share one, however they were spelled.
    A swept device counts.
    """
    code = digest(job.settings, (["device"] if "device" in keys else []))
    readable = _safe(f"{run_name(job, keys)} {job.data.name}")
    return next(sweep.glob(f"*-{code}"), sweep / f"{readable}-{code}")


def new_folder(label: str) -> Path:
    """Make a folder under outputs/. Making it reserves it, so runs that start together
    never share one.
    """
    stem = f"{time.strftime('%Y-%m-%d_%H-%M-%S')}_{_safe(label)}"
    try:
        OUTPUTS.mkdir(exist_ok=True)
        for attempt in count(1):
            path = OUTPUTS / (stem if attempt == 1 else f"{stem}-{attempt}")
            try:
                path.mkdir()
                break
            except FileExistsError:
                continue
    except OSError as error:
        raise InputError(
            f"Could not make a folder in {OUTPUTS.resolve()}: {error.strerror}. "
            "Run from another folder, or set hydra.run.dir."
        ) from error
    return path
