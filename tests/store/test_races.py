"""Parallel jobs write some of the same rows of a store."""

import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import Engine, event

from stgk_cli.store.tracking import Tracker
from tests.helpers import FEW, logged


@pytest.mark.parametrize("table", ["datasets", "experiment_tags"])
def test_a_run_is_logged_when_another_makes_a_shared_row_first(run, store, monkeypatch, table):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", f"a race for {table}")
    monkeypatch.setattr(Tracker, "unreachable", set())
    overtaken = []

    def overtake(connection, cursor, statement, parameters, context, many):
        """Insert the row after MLflow has found none, and just before it inserts its own."""
        is_shared = statement.startswith(f"INSERT INTO {table} ")
        if overtaken or not is_shared or "mlflow.experimentKind" in parameters:
            return
        with closing(sqlite3.connect(connection.engine.url.database)) as rival, rival:
            rival.execute(statement, parameters)
        overtaken.append(statement)

    event.listen(Engine, "before_cursor_execute", overtake)
    try:
        result = run(*FEW, "model=naive")
    finally:
        event.remove(Engine, "before_cursor_execute", overtake)

    assert overtaken
    assert "Could not use MLflow" not in result.err
    mirrored = logged(store, result.path)
    assert mirrored.info.status == "FINISHED"
    assert len(mirrored.inputs.dataset_inputs) == 1
