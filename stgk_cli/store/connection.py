"""Where the MLflow store is, and a quiet connection to it."""

import logging
import os
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from filelock import FileLock

SQLITE = "sqlite:///"
ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",  # the address may hold a password
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_CONFIGURE_LOGGING": "false",
    "MLFLOW_MODEL_CATALOG_URI": "",  # or its server may fetch a list of language models
}
# MLflow's own retries wait for minutes on a server that is down.
PATIENCE = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
}


def tracking_uri() -> str:
    default = SQLITE + quote(Path("outputs/mlflow.db").resolve().as_posix())
    return os.environ.get("MLFLOW_TRACKING_URI") or default


def database_file(uri: str) -> Path | None:
    if not uri.startswith(SQLITE):
        return None
    return Path(unquote(uri.removeprefix(SQLITE).partition("?")[0])).resolve()


def artifact_root(uri: str) -> Path | None:
    """Beside a SQLite store. A server decides for itself."""
    database = database_file(uri)
    return database.with_name("mlartifacts") if database else None


def import_mlflow() -> Any:
    os.environ.update(ENVIRONMENT)
    for name, value in PATIENCE.items():
        os.environ.setdefault(name, value)
    import mlflow

    for name in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    return mlflow


@cache
def connect(uri: str) -> Any:
    """An MlflowClient."""
    mlflow, database = import_mlflow(), database_file(uri)
    if database is None:
        return mlflow.MlflowClient(uri)
    database.parent.mkdir(parents=True, exist_ok=True)
    # Runs that start together would race to create the schema.
    with FileLock(database.with_name(f".{database.name}.lock")):
        return mlflow.MlflowClient(uri)
