"""Where the MLflow store is, and a quiet connection to it."""

import glob
import logging
import os
import re
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from filelock import FileLock

from stgk_cli.runtime.files import replacing

SQLITE = "sqlite:///"
ARTIFACTS = "mlartifacts"
PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)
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


@cache
def _decodes() -> bool:
    """Tell whether a database's path must be escaped.

    SQLAlchemy reads %20 in a database's path as a space from 2.1 on, and before as it stands.
    """
    return tuple(map(int, metadata.version("sqlalchemy").split(".")[:2])) >= (2, 1)


def _uri_of(database: Path) -> str:
    path = database.as_posix()
    if _decodes():
        path = re.sub(r"%(?=[0-9A-Fa-f]{2})|\?", lambda found: quote(found[0]), path)
    return SQLITE + path


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or _uri_of(Path("outputs/mlflow.db").resolve())


def database_file(uri: str) -> Path | None:
    """Give the file of a SQLite store, or None for any other."""
    if not uri.startswith(SQLITE):
        return None
    path = uri.removeprefix(SQLITE).partition("?")[0]
    return Path(unquote(path) if _decodes() else path).resolve()


def artifact_root(uri: str) -> Path | None:
    """Give the artifacts' folder, which lies beside a SQLite store. A server decides for itself."""
    database = database_file(uri)
    return database.with_name(ARTIFACTS) if database else None


def import_mlflow() -> Any:
    """Import MLflow with its telemetry and its chatter turned off."""
    os.environ.update(ENVIRONMENT)
    for name, value in PATIENCE.items():
        os.environ.setdefault(name, value)
    import mlflow

    for name in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    return mlflow


def import_store() -> None:
    """Import all that a first connection would import."""
    import_mlflow()
    import_module("mlflow.store.tracking.sqlalchemy_store")


@cache
def connect(uri: str) -> Any:
    """Give an MlflowClient, after making the store or mending a moved one."""
    mlflow = import_mlflow()
    database = database_file(uri)
    if database is None:
        return mlflow.MlflowClient(uri)
    database.parent.mkdir(parents=True, exist_ok=True)
    # Runs that start together would race to create the schema.
    with FileLock(database.with_name(f".{database.name}.lock")):
        if not database.exists():
            _create(uri, database)
        client = mlflow.MlflowClient(uri)
        _follow_move(database)
    return client


def _create(uri: str, database: Path) -> None:
    """Make the store under another name, since a schema that was stopped halfway cannot be
    finished.
    """
    for leftover in database.parent.glob(f".partial-*-{glob.escape(database.name)}*"):
        leftover.unlink()
    with replacing(database) as scratch:
        import_mlflow().MlflowClient(_uri_of(scratch) + "".join(uri.partition("?")[1:]))


def half_made(uri: str) -> Path | None:
    """Find a store that its maker left before the first experiment, and which so holds no run."""
    if not ((database := database_file(uri)) and database.is_file()):
        return None
    with suppress(sqlite3.Error), closing(sqlite3.connect(database, timeout=1)) as connection:
        tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
        used = (
            "experiments" in tables and connection.execute("SELECT 1 FROM experiments").fetchone()
        )
        return database if tables and not used else None
    return None


def _follow_move(database: Path) -> None:
    """Mend a store that was moved. MLflow keeps absolute paths, and has no call to change them."""
    root = database.with_name(ARTIFACTS)
    with closing(sqlite3.connect(database)) as connection, connection:
        tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
        query = "SELECT DISTINCT artifact_location FROM experiments"
        for (old,) in connection.execute(query).fetchall():
            ours = str(old).startswith("file:") and old.endswith(f"/{ARTIFACTS}")
            # If only the database was moved, its artifacts are still where they were.
            left_behind = not root.is_dir() and Path(unquote(urlsplit(old).path)).is_dir()
            if not ours or old == root.as_uri() or left_behind:
                continue
            for table, column in (x for x in PATH_COLUMNS if x[0] in tables):
                connection.execute(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                    {"old": old, "new": root.as_uri()},
                )


def write_shared(write: Callable[..., object], *arguments: Any) -> None:
    """Write something that other runs may write at the same moment, such as their data set.

    MLflow looks for the row and then inserts it, so the slower run breaks a unique key. On its
    second try it finds the row.
    """
    try:
        write(*arguments)
    except import_mlflow().MlflowException as error:
        if error.error_code != "BAD_REQUEST":
            raise
        write(*arguments)


def every_page(search: Callable[..., Any], *arguments: Any) -> list[Any]:
    """Gather all the pages of one of MLflow's searches."""
    page = search(*arguments)
    found = list(page)
    while page.token:
        page = search(*arguments, page_token=page.token)
        found += page
    return found
