"""A backtest's finished windows, from which it resumes.

One window is a JSON file. A block of windows is a JSON file without the predictions, which are in a
Parquet file beside it. That is written first, so a block that has its JSON is whole.
"""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

import orjson
import pandas as pd

from stgk_cli import compat
from stgk_cli.errors import InputError
from stgk_cli.evaluation.predictions import in_order
from stgk_cli.evaluation.results import WindowResult
from stgk_cli.reading.tables.writing import write_parquet
from stgk_cli.runtime.files import replacing, write_text
from stgk_cli.settings import Record
from stgk_cli.store.folder import FORMAT, read_json


def _record(result: WindowResult) -> Record:
    record = {field.name: getattr(result, field.name) for field in fields(result) if field.repr}
    record["fit"] = result.fit.as_record()
    record["tables"] = {name: table.to_dict("list") for name, table in result.tables.items()}
    return record


def _write(path: Path, content: Record) -> None:
    text = orjson.dumps({"format": FORMAT, **content}, option=orjson.OPT_SERIALIZE_NUMPY)
    write_text(path, text.decode())


def save_checkpoint(folder: Path, block: Sequence[WindowResult]) -> None:
    """Save some consecutive windows in a run's folder."""
    first = block[0]
    if len(block) == 1:
        table = first.predictions.dropna(axis="columns", how="all")
        predictions = {name: column.tolist() for name, column in table.items()}
        _write(
            folder / "checkpoints" / f"{first.window}.json",
            _record(first) | {"predictions": predictions},
        )
        return
    stem = folder / "checkpoints" / f"block-{first.window}-{block[-1].window}"
    with replacing(stem.with_suffix(".parquet")) as scratch:
        write_parquet(
            scratch, pd.concat([result.predictions for result in block], ignore_index=True)
        )
    records = [_record(result) | {"predictions": len(result.predictions)} for result in block]
    _write(stem.with_suffix(".json"), {"windows": records})


def _result(record: Record, predictions: pd.DataFrame) -> WindowResult:
    tables = {name: pd.DataFrame(x) for name, x in record.get("tables", {}).items()}
    if "totals" in tables:
        tables["totals"] = tables["totals"].astype({"y": float})
    stored = {key: value for key, value in record.items() if key != "format"}
    stored |= {
        "fit": compat.stored_fit(record["fit"]),
        "predictions": predictions,
        "tables": tables,
    }
    return WindowResult(**stored)


def _block(path: Path) -> list[WindowResult]:
    try:
        table = pd.read_parquet(path.with_suffix(".parquet"))
    except (OSError, ValueError) as error:
        raise InputError(f"Could not read {path.with_suffix('.parquet')}: {error}") from error
    results = []
    stop = 0
    for record in read_json(path)["windows"]:
        start = stop
        stop += record["predictions"]
        results.append(_result(record, table.iloc[start:stop]))
    return results


def finished_windows(folder: Path) -> dict[int, WindowResult]:
    """Read a run's checkpoints. A window that failed is not finished, and is tried again."""
    results = [x for path in (folder / "checkpoints").glob("block-*.json") for x in _block(path)]
    for path in (folder / "checkpoints").glob("[0-9]*.json"):
        record = read_json(path)
        results.append(_result(record, in_order(pd.DataFrame(record["predictions"]))))
    return {result.window: result for result in results if result.status != "failed"}
