"""A run's `model` folder: the fitted model, in the layout of an MLflow model with no pickle."""

import json
import re
import shutil
from dataclasses import replace
from functools import cache
from importlib import metadata
from pathlib import Path
from platform import python_version

import yaml

from stgk_cli import compat
from stgk_cli.models.base import Fit
from stgk_cli.planning.job import Job
from stgk_cli.runs.snapshot import Snapshot, write_snapshot
from stgk_cli.runtime.files import replacing, write_text

FOLDER = "model"
FILE = "model.stgk"
CODE = "code"
OUTPUTS = {
    "node": "string",
    "time": "string",
    "prediction": "double",
    "lower": "double",
    "upper": "double",
}


@cache
def _pinned() -> list[str]:
    """List stgk and what it depends on, at the versions installed here."""
    names = [
        re.split(r"[^\w.-]", x)[0] for x in metadata.requires("stgk") or () if "extra ==" not in x
    ]
    return [f"{name}=={metadata.version(name)}" for name in ("stgk", *names)]


def snapshot_of(job: Job, fit: Fit) -> Snapshot:
    """Give a fitted model to save, which will see all of the job's data."""
    return Snapshot(
        config=job.config,
        about=compat.stamp(job.stand_ins),
        data=job.data,
        fit=replace(fit, choices=fit.choices.for_other_data()),
    )


def write_model(run: Path, job: Job, fit: Fit) -> None:
    """Write the folder, if the job has fitted a Gaussian process. This needs no MLflow."""
    if not (job.model.solver and fit.parameters) or (
        job.sampling and job.sampling.source == "prior"
    ):
        return
    write_snapshot(run / FOLDER / FILE, snapshot_of(job, fit))
    # The table may be wide or long, and MLflow would drop any column that a schema did not name.
    signature = {
        "inputs": None,
        "outputs": json.dumps([{"name": name, "type": kind} for name, kind in OUTPUTS.items()]),
        "params": json.dumps(
            [{"name": "horizon", "type": "long", "default": job.horizon or 1, "shape": None}]
        ),
    }
    environments = {"conda": "conda.yaml", "virtualenv": "python_env.yaml"}
    flavor = {
        "loader_module": "stgk_cli.pyfunc",
        "data": FILE,
        "env": environments,
        "python_version": python_version(),
    }
    if job.model.users_code:
        flavor["code"] = CODE
        for place, source in job.code_files.items():
            with replacing(run / FOLDER / CODE / place) as scratch:
                shutil.copyfile(source, scratch)
    files = {
        "MLmodel": {
            "artifact_path": FOLDER,
            "flavors": {"python_function": flavor},
            "mlflow_version": metadata.version("mlflow"),
            "signature": signature,
        },
        "python_env.yaml": {
            "python": python_version(),
            "build_dependencies": ["pip"],
            "dependencies": ["-r requirements.txt"],
        },
        "conda.yaml": {
            "channels": ["conda-forge"],
            "dependencies": [f"python={python_version()}", "pip", {"pip": _pinned()}],
        },
    }
    for name, content in files.items():
        write_text(run / FOLDER / name, yaml.safe_dump(content))
    write_text(run / FOLDER / "requirements.txt", "\n".join(_pinned()) + "\n")
