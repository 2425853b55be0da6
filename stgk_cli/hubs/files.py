"""A submission's file, named and typed as the hub takes it."""

from pathlib import Path

import pandas as pd

from stgk_cli.errors import InputError
from stgk_cli.hubs.column_types import NAMED_TYPES
from stgk_cli.hubs.submission import Hub
from stgk_cli.reading.tables.writing import restore, write_csv
from stgk_cli.runtime.files import replacing

FORMATS = ("csv", "parquet", "arrow")


def submission_path(folder: Path, hub: Hub, table: pd.DataFrame) -> Path:
    task = hub.parts[0].task if hub.parts else None
    name = task.round_id if task and task.named else hub.round or table["reference_date"][0]
    suffix = next((x for x in FORMATS if not task or x in task.formats), "csv")
    return folder / "model-output" / str(hub.model) / f"{name}-{hub.model}.{suffix}"


def _typed(column: pd.Series, hub: Hub) -> pd.Series:
    """Give a column the type that the hub expects."""
    column = column.mask(column == "NA")
    kind = hub.column_types.get(str(column.name), "string")
    if kind == NAMED_TYPES["Date"]:
        column = pd.to_datetime(column).dt.date
    try:
        return column.astype(kind)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The hub's tasks.json gives the column {column.name} the type {kind}, which its own "
            f"values do not have: {error}"
        ) from error


def write_submission(path: Path, table: pd.DataFrame, hub: Hub | None) -> None:
    """Write a submission in the format that its path ends in.

    Without a `hub`, the table's types are right already.
    """
    if path.suffix == ".csv":
        write_csv(path, table)
        return
    typed = pd.DataFrame({name: _typed(table[name], hub) for name in table}) if hub else table
    with replacing(path) as scratch:
        (typed.to_parquet if path.suffix == ".parquet" else typed.to_feather)(scratch)


def read_submission(path: Path) -> pd.DataFrame:
    """Read a file that `write_submission` wrote, with its cells as they were."""
    if path.suffix == ".csv":
        return pd.read_csv(path, dtype=str, keep_default_na=False).map(restore)
    return (pd.read_parquet if path.suffix == ".parquet" else pd.read_feather)(path)
