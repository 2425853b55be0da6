"""Mirroring folders in MLflow. The folder is the record, so a run never depends on the store."""

import json
import os
import queue
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from shlex import quote
from typing import Any, ClassVar

import pandas as pd

from stgk_cli.errors import InputError, PluginError, StgkError, notices, without_passwords
from stgk_cli.evaluation.metrics import by_window
from stgk_cli.evaluation.objectives import metric_of
from stgk_cli.reading.tables.writing import read_written_csv
from stgk_cli.runtime.background import Task, finish_all, finish_later
from stgk_cli.settings import Record
from stgk_cli.store import views
from stgk_cli.store.connection import (
    artifact_root,
    connect,
    every_page,
    half_made,
    import_mlflow,
    tracking_uri,
    write_shared,
)
from stgk_cli.store.folder import read_json
from stgk_cli.store.run_folder import RunFolder
from stgk_cli.store.sweep_folder import SweepFolder

STATUSES = {"finished": "FINISHED", "failed": "FAILED", "killed": "KILLED", "running": "KILLED"}
OPENING_SECONDS = 30
CLOSING_SECONDS = 120
LONGEST_PARAMETER = 6000
MOST_WINDOWS = 200  # that are logged as steps of a metric


def _within(seconds: float, action: Callable[[], Any]) -> Any:
    """Wait for an action from outside, since a locked or silent store blocks inside MLflow."""
    answers: queue.SimpleQueue[tuple[Any, Exception | None]] = queue.SimpleQueue()

    def attempt() -> None:
        try:
            answers.put((action(), None))
        except Exception as error:
            answers.put((None, error))

    threading.Thread(target=attempt, daemon=True).start()
    try:
        answer, error = answers.get(timeout=seconds)
    except queue.Empty:
        raise TimeoutError(f"no answer in {seconds} s; it may be locked") from None
    if error:
        raise error
    return answer


class Tracker:
    """Runs are found by a tag that holds their folder's id, so none is ever made twice."""

    unreachable: ClassVar[set[str]] = set()  # so that a process warns, and waits, only once

    def __init__(self, enabled: bool = True) -> None:
        self.uri = tracking_uri()
        self.enabled = enabled
        self.run_id: str | None = None  # of the last run that was logged

    @property
    def client(self) -> Any:
        return connect(self.uri)

    def _explain(self, error: Exception) -> str:
        cause = " ".join(str(error).partition("[SQL")[0].split()) or type(error).__name__
        if database := half_made(self.uri):
            path = quote(str(database))
            cause = "it was left half made, and holds no run. To make it anew, run "
            cause += f"`mv {path} {path}.broken`, and then `stgk log outputs`"
        elif "schema" in str(error) and "upgrade" in str(error):
            cause = "its schema is out of date; back it up and run: mlflow db upgrade "
            cause += quote(self.uri)
        elif "Max retries" in str(error):
            cause = "it does not answer"
        return without_passwords(f"Could not use MLflow at {self.uri}: {cause.rstrip('.')}.")

    def require(self, action: Callable[[], Any], seconds: float = CLOSING_SECONDS) -> Any:
        import_mlflow()
        try:
            return _within(seconds, action)
        except StgkError:
            raise
        except Exception as error:
            raise StgkError(self._explain(error)) from None

    def _attempt(self, action: Callable[[], Any], seconds: float, folder: Path) -> Any:
        if not self.enabled or self.uri in self.unreachable:
            return None
        try:
            return self.require(action, seconds)
        except StgkError as error:
            self.unreachable.add(self.uri)
            notices.warning(f"{error} Results are kept on disk; log them later: stgk log {folder}")
            return None

    def _begin(self, action: Callable[[Any], Any], seconds: float, folder: Any) -> Task:
        task = Task(partial(self._attempt, partial(action, folder), seconds, folder.path))
        if task.future is None:
            task.result()
        return task

    @contextmanager
    def following(self, folder: RunFolder, meanwhile: bool = False) -> Iterator[None]:
        """Mirror a run while the block carries it out.

        With `meanwhile`, a sweep's next job need not wait until this one is logged.
        """
        opening = self._begin(self._show_running, OPENING_SECONDS, folder)
        close = self.log_run
        try:
            with folder.running():
                yield
        except PluginError:
            if not folder.has_results():  # the folder is discarded too
                close = self._delete_run
            raise
        finally:
            opening.result()
            closing = self._begin(close, CLOSING_SECONDS, folder)
            if meanwhile and close == self.log_run:
                finish_later(closing)
            else:
                self.run_id = closing.result()

    @contextmanager
    def following_sweep(self, sweep: SweepFolder) -> Iterator[None]:
        """Mirror a sweep during the block.

        This also makes the store and its experiments, which parallel jobs would race to do.
        """
        if not self._begin(self._open_parents, OPENING_SECONDS, sweep).result():
            sweep.update(tracked=False)
        try:
            with sweep.running():
                yield
        finally:
            finish_all()
            self._begin(self.log_sweep, CLOSING_SECONDS, sweep).result()

    def catch_up(self, folder: RunFolder) -> None:
        """Log a run that was finished earlier, in case this store lacks it."""
        finish_later(self._begin(self.log_run, CLOSING_SECONDS, folder))

    def _show_running(self, folder: RunFolder) -> None:
        self._open_run(folder)

    def _delete_run(self, folder: RunFolder) -> Any:
        self.client.delete_run(self._open_run(folder).info.run_id)

    def _experiment(self, name: str) -> str:
        """Give the id of a data set's experiment, which is made if it is new."""
        if chosen := os.environ.get("MLFLOW_EXPERIMENT_ID"):
            name = self.client.get_experiment(chosen).name
        else:
            name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or name
        if found := self.client.get_experiment_by_name(name):
            if found.lifecycle_stage == "deleted":
                raise StgkError(
                    f"The MLflow experiment '{name}' is deleted. Set MLFLOW_EXPERIMENT_NAME to "
                    f"another, or run `MLFLOW_TRACKING_URI={quote(without_passwords(self.uri))} "
                    f"mlflow experiments restore -x {found.experiment_id}`."
                )
            return found.experiment_id
        root = artifact_root(self.uri)
        # The tag tells MLflow's UI that these are runs, not traces of a language model.
        tags = {"mlflow.experimentKind": "custom_model_development"}
        try:
            made = self.client.create_experiment(name, root.as_uri() if root else None, tags)
        except Exception:
            if found := self.client.get_experiment_by_name(name):  # another run was quicker
                return found.experiment_id
            raise
        views.show_all_runs(self.client, made)
        return made

    def _find(self, experiment: str, own_id: str) -> Any:
        found = self.client.search_runs([experiment], f"tags.`stgk.id` = '{own_id}'", max_results=1)
        return found[0] if found else None

    def _open(self, experiment: str, own_id: str, name: str, tags: dict[str, str]) -> Any:
        return self._find(experiment, own_id) or self.client.create_run(
            experiment, tags={"stgk.id": own_id, **tags}, run_name=name
        )

    def _open_run(self, folder: RunFolder) -> Any:
        """Give the folder's MLflow run, which is made with its parameters if it is new."""
        about = folder.about()
        experiment = self._experiment(about["experiment"])
        settings = about["settings"]
        tags = {f"{name}_version": version for name, version in about["versions"].items()}
        tags |= {"seed": str(settings["seed"]), "data_hash": about["data_hash"]}
        tags |= {"folder": str(folder.path.resolve()), "mlflow.source.name": "stgk run"}
        if about["parent"] and (parent := self._find(experiment, about["parent"])):
            tags["mlflow.parentRunId"] = parent.info.run_id
        run = self._open(experiment, about["id"], about["name"], tags)
        if not run.data.params:
            parameter = import_mlflow().entities.Param
            parameters = [
                parameter(k, _as_parameter(x)) for k, x in settings.items() if x is not None
            ]
            write_shared(self.client.log_inputs, run.info.run_id, [_as_input(about)])
            # The parameters come last, since they mark the run as opened.
            self.client.log_batch(run.info.run_id, params=parameters)
            run = self.client.get_run(run.info.run_id)
        if about["status"] == "running" and run.info.status != "RUNNING":
            self.client.update_run(run.info.run_id, status="RUNNING")
            run = self.client.get_run(run.info.run_id)
        return run

    def log_run(self, folder: RunFolder) -> str:
        """Mirror a run's folder, unless the store has all of it already. Give the run's id."""
        run = self._open_run(folder)
        status = STATUSES[folder.about()["status"]]
        run_id = run.info.run_id
        if run.info.status == status == "FINISHED" and not self._lacks_report(run_id, folder):
            return run_id
        if folder.has_results() and status != "KILLED":
            figures = folder.metrics() | _learned(folder)
            self._log_figures(run_id, figures, _per_window(folder), self._log_model(run, folder))
            for path in folder.path.glob("[!.]*"):
                if path.is_file():
                    self.client.log_artifact(run_id, str(path))
                elif path.name in ("plots", "model", "code"):
                    self.client.log_artifacts(run_id, str(path), path.name)
        self.client.set_terminated(run_id, status)
        return run_id

    def _log_model(self, run: Any, folder: RunFolder) -> str | None:
        """Make the run's model one of MLflow 3's logged models, and give its id."""
        if not (path := folder.path / "model").is_dir():
            return None
        if run.outputs and run.outputs.model_outputs:
            return run.outputs.model_outputs[0].model_id
        run_id = run.info.run_id
        name = re.sub(r"""[/:.%"']""", "_", run.info.run_name)  # which MLflow forbids there
        try:
            model = self.client.create_logged_model(
                run.info.experiment_id, name, run_id, params=run.data.params
            )
        except import_mlflow().MlflowException as error:
            if error.error_code != "ENDPOINT_NOT_FOUND":  # a server of MLflow 2
                raise
            return None
        self.client.log_model_artifacts(model.model_id, str(path))
        self.client.finalize_logged_model(model.model_id, "READY")
        output = import_mlflow().entities.LoggedModelOutput(model.model_id, step=0)
        self.client.log_outputs(run_id, [output])
        return model.model_id

    def _lacks_report(self, run_id: str, folder: RunFolder) -> bool:
        """Tell whether the store lacks the folder's report.

        A finished run may be run again for its report, or for other plots.
        """
        if not (report := folder.path / "report.html").exists():
            return False
        logged = {(x.path, x.file_size) for x in self.client.list_artifacts(run_id)}
        return (report.name, report.stat().st_size) not in logged

    def _log_figures(
        self, run_id: str, figures: Record, steps: pd.DataFrame, model_id: str | None = None
    ) -> None:
        entities = import_mlflow().entities
        now = int(time.time() * 1000)
        numbers = {k: x for k, x in figures.items() if type(x) in (int, float) and k != "format"}
        metrics = [entities.Metric(key, x, now, 0, model_id=model_id) for key, x in numbers.items()]
        for (window, key), value in steps.stack().dropna().items():
            metrics.append(entities.Metric(f"window/{key}", float(value), now, int(window)))
        tags = [entities.RunTag(k, str(x)) for k, x in figures.items() if type(x) in (str, bool)]
        # A resumed run may have logged some already, and MLflow would keep both copies.
        known = self._latest_values(run_id)
        new = [metric for metric in metrics if known.get((metric.key, metric.step)) != metric.value]
        self.client.log_batch(run_id, metrics=new, tags=tags)

    def _latest_values(self, run_id: str) -> dict[tuple[str, int], float]:
        keys = self.client.get_run(run_id).data.metrics
        history = [point for key in keys for point in self.client.get_metric_history(run_id, key)]
        return {(x.key, x.step): x.value for x in sorted(history, key=lambda x: x.timestamp)}

    def _open_parents(self, sweep: SweepFolder) -> dict[str, str]:
        about = sweep.about()
        name = " ".join(["sweep", ", ".join(about["name_keys"])]).strip()
        tags = {"folder": str(sweep.path.resolve()), "mlflow.source.name": "stgk run -m"}
        return {
            dataset: self._open(self._experiment(dataset), own_id, name, tags).info.run_id
            for dataset, own_id in about["parents"].items()
        }

    def log_sweep(self, sweep: SweepFolder) -> None:
        """Mirror a sweep's comparisons and its leaderboard, and close its runs."""
        status = STATUSES[sweep.about()["status"]]
        for dataset, run_id in self._open_parents(sweep).items():
            folder = sweep.comparisons_of(dataset)
            experiment = self._experiment(dataset)
            views.show_all_runs(self.client, experiment)  # an earlier release's hid this sweep
            if folder.is_dir():
                self.client.log_artifacts(run_id, str(folder))
                best = read_json(folder / "comparison.json")["runs"][0]
                figures = {f"best_{key}": best.get(key) for key in ("name", "mae", "accuracy")}
                self._log_figures(run_id, figures, pd.DataFrame())
                objective = best.get("objective", "mae")
                metrics = [
                    x for x in (f"validation_{objective}", metric_of(objective, best)) if x in best
                ]
                views.show_sweep(
                    self.client, experiment, run_id, sweep.about()["name_keys"], metrics or ["mae"]
                )
                self._log_study(run_id, sweep)
            # A launcher may end its workers before they can close their own runs.
            unclosed = f"tags.mlflow.parentRunId = '{run_id}' and attributes.status = 'RUNNING'"
            for child in every_page(self.client.search_runs, [experiment], unclosed):
                self.client.set_terminated(child.info.run_id, "KILLED")
            self.client.set_terminated(run_id, status)

    def _log_study(self, run_id: str, sweep: SweepFolder) -> None:
        """Log the sweep's own report, and its leaderboard as a table that the UI can show."""
        if not (path := sweep.path / "leaderboard.csv").exists():
            return
        for file in [*sweep.path.glob("leaderboard.*"), *sweep.path.glob("report.html")]:
            self.client.log_artifact(run_id, str(file))
        # `log_table` would append to what a resumed sweep has logged already.
        table = read_written_csv(path, ["task", "model", "chosen"]).to_json(
            orient="split", index=False
        )
        self.client.log_text(run_id, table, "leaderboard.json")
        self.client.set_tag(
            run_id,
            "mlflow.loggedArtifacts",
            json.dumps([{"path": "leaderboard.json", "type": "table"}]),
        )

    def folders_of(self, run_id: str, scratch: Path) -> list[RunFolder]:
        """Download a run's artifacts, or those of a sweep's runs, under `scratch`."""

        def download() -> list[RunFolder]:
            try:
                run = self.client.get_run(run_id)
            except Exception as error:
                if getattr(error, "error_code", None) != "RESOURCE_DOES_NOT_EXIST":
                    raise
                store = without_passwords(self.uri)
                raise InputError(f"There is no run {run_id} in {store}.") from None
            nested = f"tags.mlflow.parentRunId = '{run_id}'"
            runs = every_page(self.client.search_runs, [run.info.experiment_id], nested)[::-1] or [
                run
            ]
            folders = [RunFolder(scratch / run.info.run_id) for run in runs]
            for folder in folders:
                folder.path.mkdir(exist_ok=True)
                self.client.download_artifacts(folder.path.name, "", str(folder.path))
            return folders

        return self.require(download)


def _as_parameter(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= LONGEST_PARAMETER else text[:200] + "… (whole in config.yaml)"


def _as_input(about: Record) -> object:
    """Describe a run's data by its name, source and hash. No value of it is sent."""
    entities = import_mlflow().entities
    path = about["settings"].get("dataset.path")
    kind, source = (
        ("local", {"uri": path}) if path else ("code", {"tags": {"dataset": about["experiment"]}})
    )
    data = entities.Dataset(about["experiment"], about["data_hash"][:32], kind, json.dumps(source))
    return entities.DatasetInput(data, [entities.InputTag("mlflow.data.context", "backtest")])


def _learned(folder: RunFolder) -> Record:
    """Give the last window's fitted values, which the parameters of the same names only start."""
    path = folder.path / "parameters.json"
    fitted = read_json(path)["parameters"] if path.exists() else {}
    return {
        f"learned/{name.replace(':', '/')}": value
        for name, value in fitted.items()
        if isinstance(value, float)
    }


def _per_window(folder: RunFolder) -> pd.DataFrame:
    """Give each window's figures. Of a long test, give some windows, and only their MAE."""
    windows = folder.windows().set_index("window")
    if len(windows) > MOST_WINDOWS:
        return windows[:: -(-len(windows) // MOST_WINDOWS)].select_dtypes("number")
    windows = windows.drop(columns=["status", "mae", "note"]).select_dtypes("number")
    return by_window(folder.predictions()).join(windows)
