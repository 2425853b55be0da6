"""stgk ui and stgk log"""

import os
import socket
import sys
from pathlib import Path

import click

from stgk_cli.errors import InputError, without_passwords


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=5000, show_default=True)
def ui(port: int) -> None:
    """Serve MLflow's UI on 127.0.0.1, on the store that `run` writes.

    \b
    Examples:
      stgk ui
      stgk ui --port 5050
    """
    from stgk_cli.store.connection import ENVIRONMENT, artifact_root, database_file, tracking_uri

    uri = tracking_uri()
    if uri.startswith(("http://", "https://")):
        print(f"MLFLOW_TRACKING_URI names a server with its own UI: {without_passwords(uri)}")
        return
    if (database := database_file(uri)) and not database.exists():
        raise InputError(
            f"There is no store at {database} yet. Run 'stgk run' in this folder first."
        )
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError as error:
            raise InputError(
                f"Port {port}: {error.strerror}. Choose another with --port."
            ) from error

    from stgk_cli.store import views
    from stgk_cli.store.tracking import Tracker

    tracker = Tracker()
    address = f"http://127.0.0.1:{port}"
    for label, link in tracker.require(lambda: views.links(tracker.client, address)):
        print(f"{label}:\n  {link}")
    print(f"MLflow is starting at {address} (Ctrl-C stops it)", flush=True)
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port)]
    command += ["--workers", "1", "--uvicorn-opts", "--log-level warning"]
    if root := artifact_root(uri):
        command += ["--no-serve-artifacts", "--default-artifact-root", root.as_uri()]
    # The address goes by the environment, since others can read a command line.
    environment_keys = {
        "MLFLOW_BACKEND_STORE_URI": uri,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    environment_keys |= {"MLFLOW_ENABLE_AI_GATEWAY": "false", "PYTHONWARNINGS": "ignore"}
    os.execve(sys.executable, command, {**os.environ, **ENVIRONMENT, **environment_keys})


@click.command()
@click.argument("folders", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
def log(folders: tuple[Path, ...]) -> None:
    """Log run or sweep folders to MLflow, after it was unreachable.

    What is in the store already is not logged twice.

    \b
    Examples:
      stgk log outputs/my-sweep
      stgk log outputs
    """
    from stgk_cli.runs.saved import log_folder

    for folder in folders:
        for path, run_id in log_folder(folder):
            print(f"{run_id}  {path}")
