"""Joining an exposure and covariates to the data, and keeping covariates from leaking."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from stgk_cli.data.panel import Panel
from stgk_cli.data.side import SideData
from stgk_cli.errors import InputError, abridge, notices
from stgk_cli.loading.holidays import with_holidays
from stgk_cli.reading.graphs.positions import columns_by_match
from stgk_cli.reading.panels.keyed import Keyed
from stgk_cli.reading.panels.side_tables import read_covariates, read_exposure
from stgk_cli.reading.panels.time_columns import one_column
from stgk_cli.reading.tables.names import fold, respell
from stgk_cli.reading.tables.reading import read_table
from stgk_cli.reading.tables.table import Table
from stgk_cli.settings import Settings

KEYS = (
    *("exposure", "exposure_column", "covariates", "covariates_path", "covariate_lag"),
    *("maximum", "signals", "total", "groups", "add_nodes"),
    *("holidays", "total_weights", "labels", "unit"),
)
PATHS = ("exposure", "covariates_path", "groups", "total_weights", "labels")
CREEPING = 0.02  # a population's change in a step, at the most


def with_side_tables(
    panel: Panel, options: Settings, tables: Mapping[str, Table], own: Keyed | None
) -> Panel:
    """Add the exposure and the covariates to a panel. `own` is the data's table, if that is
    long.
    """
    exposure, covariates = (
        tables.get(key)
        or (options[key] and read_table(Path(options[key]).expanduser(), {}, "dataset"))
        for key in PATHS[:2]
    )
    if exposure:
        panel = replace(panel, exposure=read_exposure(exposure, own, panel, options))
    if covariates or options["covariates"]:
        panel = _with_covariates(panel, covariates, own, options)
    return with_holidays(panel, options["holidays"]) if options["holidays"] else panel


def _with_covariates(
    panel: Panel, covariates: Table | None, own: Keyed | None, options: Settings
) -> Panel:
    """Add the covariates, from their own table or from the data's."""
    # Rows after the last value are there for the covariates' future.
    panel = replace(
        panel.between(0, panel.steps[panel.observed.any(axis=1)][-1] + 1), versions=panel.versions
    )
    if covariates:
        return replace(panel, covariates=read_covariates(covariates, own, panel, options))
    if own is None or panel.versions:
        raise InputError(
            "dataset.covariates names columns of a long data file without versions. Otherwise, "
            "give their table in dataset.covariates_path."
        )
    return replace(panel, covariates=read_covariates(own.table, own, panel, options))


def check_future(panel: Panel, horizon: int, backtesting: bool) -> None:
    """Check that covariates are known over the horizon, and so is an exposure that varies."""
    side = panel.covariates
    if side and horizon > side.lag and len(side.steps) > 1:
        cure = (
            f"dataset.covariate_lag={horizon} uses only earlier ones." if not side.foreseen else ""
        )
        _check_known(panel, side, "covariates", cure, horizon, backtesting)
    if (side := panel.exposure) and horizon and not panel.static:
        changes = np.abs(np.diff(np.log(side.at(panel.steps)), axis=0))
        if np.quantile(changes, 0.8, axis=0).max() > CREEPING:
            cure = "Without dataset.exposure the counts are forecast as they are."
            _check_known(panel, side, "exposure", cure, horizon, backtesting)


def _check_known(
    panel: Panel, side: SideData, name: str, cure: str, horizon: int, backtesting: bool
) -> None:
    if backtesting and not side.foreseen:
        notices.warning(
            f"This backtest uses the values of the {name} from the test times, which a real "
            f"forecast may not have. {cure}"
        )
    elif not backtesting and side.known_until < panel.steps[-1] + horizon:
        lacking = panel.timeline.labels(np.array([side.known_until - side.lag + 1]))[0]
        raise InputError(
            f"The forecast needs the future values of the {name}, and those of {lacking} are "
            f"missing. Add them. {cure}"
        )


def check_maximum(panel: Panel, maximum: float | None) -> None:
    """Refuse data above `dataset.maximum`."""
    if maximum is not None and (panel.classes or (above := panel.values > maximum).any()):
        if panel.classes:
            raise InputError("dataset.maximum needs numbers, and the data has class labels.")
        node, time = panel.name_cells(panel.cells(above)).iloc[0]
        raise InputError(
            f"dataset.maximum={maximum:g}, but '{node}' has {panel.values[above][0]:g} at {time}."
        )


def read_labels(
    options: Settings, table: Table | None, nodes: list[str], totals: list[str]
) -> dict[str, str]:
    """Read `dataset.labels`: the names by which readers know the nodes."""
    if table is None and not options["labels"]:
        return {}
    table = table or read_table(Path(options["labels"]).expanduser(), {}, "dataset")
    node = (table.named(["node"]) or columns_by_match(table, nodes))[0]
    others = [k for k, name in enumerate(table.header) if name and k != node]
    found = (
        table.named(["label"])
        or [k for k in others if "name" in fold(table.header[k])][:1]
        or others[: len(others) == 1]
    )
    label = one_column(table, found, "the labels", "a column named label")
    names, texts = zip(*table.joined([node, label])[1], strict=True)
    labels = {
        k: x
        for k, x in zip(respell(names, [*nodes, *totals], table.source), texts, strict=True)
        if x
    }
    if absent := [x for x in nodes if x not in labels]:
        notices.warning(f"{table.source} has no label for {abridge(absent)}.")
    return labels
