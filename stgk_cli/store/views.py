"""Saved views for MLflow's UI, whose own table shows no metrics and folds a sweep's runs away."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from stgk_cli.store.connection import every_page, write_shared

if TYPE_CHECKING:
    from mlflow import MlflowClient

TAG = "mlflow.sharedViewState."
ALL_RUNS = "all-runs"
LAST_SWEEP = "last-sweep"


def _save(
    client: "MlflowClient",
    experiment: str,
    name: str,
    keys: Sequence[str],
    metrics: Sequence[str],
    **state: object,
) -> None:
    columns = [f"params.`{key}`" for key in keys] + [f"metrics.`{metric}`" for metric in metrics]
    view = json.dumps({"selectedColumns": columns, **state})
    write_shared(client.set_experiment_tag, experiment, TAG + name, view)


def show_all_runs(client: "MlflowClient", experiment: str) -> None:
    """Show every run, the latest to end first, and no sweep's parent, which has no parameters."""
    _save(
        client,
        experiment,
        ALL_RUNS,
        ["backtest"],
        ["skill", "accuracy", "mae", "coverage95"],
        searchFilter="params.command = 'run'",
        # Ordered by their start, as by default, a sweep's runs are folded under their parent.
        orderByKey="attributes.end_time",
        orderByAsc=False,
    )


def show_sweep(
    client: "MlflowClient",
    experiment: str,
    parent: str,
    swept: Sequence[str],
    objectives: Sequence[str],
) -> None:
    """Show the swept keys and the objective, ordered by the first of `objectives`."""
    _save(
        client,
        experiment,
        LAST_SWEEP,
        [key for key in swept if key != "dataset"],
        [*objectives, "skill"],
        searchFilter=f"tags.mlflow.parentRunId = '{parent}'",
        orderByKey=f"metrics.`{objectives[0]}`",
        orderByAsc=True,
    )


def links(client: "MlflowClient", address: str) -> list[tuple[str, str]]:
    """Give a label and an address for each view.

    What ran last comes last, where a terminal shows it.
    """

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
