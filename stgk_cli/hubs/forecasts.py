"""Forecasts in the hubverse's layout: a file, or a model's folder of them."""

from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.errors import InputError, abridge, notices, suggest
from stgk_cli.hubs.tasks import ROLES
from stgk_cli.reading.tables.dates import form_of, read_times
from stgk_cli.reading.tables.names import fold
from stgk_cli.reading.tables.numbers import NumberFormat
from stgk_cli.reading.tables.reading import read_table
from stgk_cli.reading.tables.table import Table, from_frame

SUFFIXES = (".csv", ".csv.gz", ".parquet", ".pqt", ".arrow")
REQUIRED = ("output_type", "output_type_id", "value")


def read_forecasts(source: str | pd.DataFrame, target: str | None, name: str) -> pd.DataFrame:
    """Read quantiles into a column per level, by location, target_end_date, and reference_date
    or horizon or both.
    """
    if isinstance(source, pd.DataFrame):
        tables = [from_frame(source, name)]
    else:
        path = Path(source).expanduser()
        paths = [x for x in sorted(path.glob("[!.]*")) if x.name.endswith(SUFFIXES)]
        if path.is_dir() and not paths:
            raise InputError(f"{path} holds no CSV or Parquet file. Name one model's folder.")
        tables = [read_table(file, {}, "model") for file in paths or [path]]
    targets = {x for table in tables for x in _texts(table, "target")[_is_quantile(table)].unique()}
    if target is None and len(targets) > 1:
        listed = abridge(f"'{x}'" for x in sorted(targets))
        raise InputError(f"{name} has the targets {listed}. Choose one with hub.target.")
    if target is not None and targets - {""} and target not in targets:
        raise InputError(f"{name} has no quantiles of '{target}'. {suggest(target, targets)}")
    if not targets:
        raise InputError(f"{name} has no row whose output_type is quantile.")
    if kinds := {x for table in tables for x in _texts(table, "output_type").unique()} - {
        "quantile"
    }:
        notices.warning(f"{name}: only quantiles are scored, and not {abridge(sorted(kinds))}.")
    rows = pd.concat([_rows(table, target) for table in tables], ignore_index=True)
    if (ends := ~rows["output_type_id"].between(0, 1, "neither")).any():
        notices.warning(
            f"{name}: the level {abridge(rows['output_type_id'][ends].unique())} has no WIS, and "
            "is left out."
        )
    return _by_level(rows[~ends], name)


def _texts(table: Table, column: str) -> pd.Series:
    if column not in REQUIRED and not table.named([column]):
        return pd.Series("", range(len(table)))
    codes, texts = table.distinct(table.find(column, "a column of every hub's files"))
    return pd.Series(pd.Categorical(texts)[codes])


def _is_quantile(table: Table) -> np.ndarray:
    return (_texts(table, "output_type") == "quantile").to_numpy()


def _rows(table: Table, target: str | None) -> pd.DataFrame:
    """Read a submission's rows of quantiles for one target."""
    wanted = _texts(table, "target").isin([target, ""]) | (target is None)
    table = table.only(_is_quantile(table) & wanted.to_numpy())
    if not len(table):
        return pd.DataFrame()
    named = {
        role: [k for name in names for k in table.named([name])][:1]
        for role, names in ROLES.items()
    }
    named["round"] = [
        k
        for k in named["round"]
        if fold(table.header[k]) != "round_id" or form_of(table.sample(k)[0])
    ]
    place = fold(table.header[named["location"][0]]) if named["location"] else "location"
    rows = {"location": _texts(table, place).astype(str)}
    for column, found in {
        "target_end_date": named["end"],
        "reference_date": named["round"],
    }.items():
        if found:
            codes, times = read_times(table, found[:1])
            rows[column] = pd.Series(times[codes])
    numbers = NumberFormat("model", None)
    columns = {
        x: table.find(x, "a column of every hub's files") for x in ("output_type_id", "value")
    }
    for column, position in (
        columns | dict(zip(["horizon"], named["horizon"], strict=False))
    ).items():
        rows[column] = values = pd.Series(numbers.read(table, [position])[:, 0])
        if values.isna().any():
            raise InputError(f"{table.at(int(values.isna().argmax()), position)}, is empty.")
    if len({"horizon", "reference_date", "target_end_date"} & set(rows)) < 2:
        raise InputError(
            f"{table.source} needs two of the columns target_end_date, reference_date and horizon."
        )
    return pd.DataFrame(rows).round({"output_type_id": 6})  # they may be single precision


def _by_level(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """Give a row for each forecast and a column for each level. Refuse quantiles that cross."""
    keys = [column for column in rows if column not in ("output_type_id", "value")]

    def place(key: tuple) -> str:
        return ", ".join(
            f"{k} {str(x).removesuffix(' 00:00:00')}" for k, x in zip(keys, key, strict=False)
        )

    values = rows.drop_duplicates().set_index([*keys, "output_type_id"])["value"]
    for key in values.index[values.index.duplicated()][:1]:
        raise InputError(
            f"{name} has two values at {place(key)}, level {key[-1]:g}. Is it two models?"
        )
    table = values.unstack()
    for key, row in table[table.isna().any(axis=1)][:1].iterrows():
        absent = abridge(row.index[row.isna()])
        raise InputError(f"{name} lacks the level {absent} at {place(key)}, and has it elsewhere.")
    falls = np.diff(table.to_numpy(), axis=1) < -1e-9 * np.abs(table.to_numpy()[:, 1:])
    for row, column in np.argwhere(falls)[:1]:
        low, high = table.columns[column : column + 2]
        raise InputError(
            f"{name} has crossed quantiles at {place(table.index[row])}: that of {low:g} is above "
            f"that of {high:g} ({falls.any(axis=1).sum():,} such forecasts). Sort them."
        )
    return table
