"""Saved views for MLflow's UI, whose own table shows no metrics and folds a sweep's runs away."""

import json
from typing import TYPE_CHECKING, Any

from stgk_cli.store.connection import every_page

if TYPE_CHECKING:
    from mlflow import MlflowClient

TAG = "mlflow.sharedViewState."
ALL_RUNS, LAST_SWEEP = "all-runs", "last-sweep"
METRICS = ("accuracy", "mae", "dm_p_robust", "coverage95")  # few, so that all fit on a screen


def _save(client: "MlflowClient", experiment: str, name: str, **state: Any) -> None:
    columns = [f"metrics.`{metric}`" for metric in METRICS] + ["params.`backtest`"]
    client.set_experiment_tag(
        experiment, TAG + name, json.dumps({"selectedColumns": columns, **state})
    )


def show_all_runs(client: "MlflowClient", experiment: str) -> None:
    """Newest first. A sweep's parent has no parameters, so its runs stand on their own."""
    _save(client, experiment, ALL_RUNS, searchFilter="params.command = 'run'")


def show_sweep(client: "MlflowClient", experiment: str, parent: str, by_accuracy: bool) -> None:
    """Best first."""
    order = f"metrics.`{'accuracy' if by_accuracy else 'mae'}`"
    nested = f"tags.mlflow.parentRunId = '{parent}'"
    _save(
        client,
        experiment,
        LAST_SWEEP,
        searchFilter=nested,
        orderByKey=order,
        orderByAsc=not by_accuracy,
    )


def links(client: "MlflowClient", address: str) -> list[tuple[str, str]]:
    """A label and an address for each view. What ran last comes last, where a terminal shows it."""

    def last_used(experiment: Any) -> int:
        newest = client.search_runs([experiment.experiment_id], max_results=1)
        return newest[0].info.start_time if newest else 0

    return [
        (
            f"{experiment.name}, {name.replace('-', ' ')}",
            f"{address}/#/experiments/{experiment.experiment_id}/runs"
            f"?workflowType=machine_learning&viewStateShareKey={name}",
        )
        for experiment in sorted(every_page(client.search_experiments), key=last_used)
        for name in (LAST_SWEEP, ALL_RUNS)
        if TAG + name in experiment.tags
    ]
