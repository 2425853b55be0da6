"""Joining an exposure and covariates to the data, and keeping covariates from leaking."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stgk_cli.data.panel import Panel
from stgk_cli.errors import InputError, notices
from stgk_cli.reading.panels.keyed import Keyed
from stgk_cli.reading.panels.side_tables import read_covariates, read_exposure
from stgk_cli.reading.tables.reading import read_table
from stgk_cli.reading.tables.table import Table

KEYS = ("exposure", "exposure_column", "covariates", "covariates_path", "covariate_lag")
PATHS = ("exposure", "covariates_path")


def with_sides(
    panel: Panel, options: Mapping[str, Any], tables: Mapping[str, Table], own: Keyed | None
) -> Panel:
    """`own` is the data's table, if that is long."""
    exposure, covariates = (
        tables.get(key)
        or (options[key] and read_table(Path(options[key]).expanduser(), {}, "dataset"))
        for key in PATHS
    )
    if exposure:
        panel = replace(panel, exposure=read_exposure(exposure, own, panel, options))
    if not (covariates or options["covariates"]):
        return panel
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
    side = panel.covariates
    if not side or horizon <= side.lag or len(side.steps) == 1:
        return
    if backtesting:
        notices.warning(
            "This backtest uses the covariates' values from the test times, which a real forecast "
            f"may not have. dataset.covariate_lag={horizon} uses only earlier ones."
        )
    elif side.known_until < panel.steps[-1] + horizon:
        lacking = panel.timeline.labels(np.array([side.known_until - side.lag + 1]))[0]
        raise InputError(
            f"The forecast needs the covariates' future values, and those of {lacking} are "
            f"missing. Add them, or use earlier ones with dataset.covariate_lag={horizon}."
        )
