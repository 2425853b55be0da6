"""`stgk score`: a finished forecast against the data as it is now."""

import pandas as pd

from stgk_cli.data.series import split_series
from stgk_cli.data.totals import totals_of
from stgk_cli.errors import InputError, abridge, notices
from stgk_cli.evaluation.metrics import cell_losses
from stgk_cli.loading.data import Data
from stgk_cli.reading.tables.writing import write_csv
from stgk_cli.store.run_folder import RunFolder

COLUMNS = ["node", "time", "horizon", "y", "prediction", "lower", "upper", "wis"]


def require_forecast(folder: RunFolder) -> None:
    if not (folder.path / "forecast.csv").is_file():
        raise InputError(
            f"{folder.path} holds no finished forecast. For a backtest, use stgk compare."
        )


def score(folder: RunFolder, data: Data) -> tuple[pd.DataFrame, int]:
    """Write scores.csv. Give its rows, and the number of cells that have no value yet."""
    table = folder.forecast()
    panel = data.panel
    if panel.classes:
        raise InputError("stgk score needs numbers, and the data has class labels.")
    if (step := folder.config().get("step")) not in (None, panel.timeline.describe_step()):
        raise InputError(
            f"The forecast has steps of {step}, and the data of {panel.timeline.describe_step()}."
        )
    table["horizon"] = pd.factorize(table["time"])[0] + 1
    values = pd.DataFrame(panel.values, panel.timeline.labels(panel.steps), panel.nodes)
    if (folder.path / "totals.csv").is_file():
        table = pd.concat(
            [table, folder.table("totals.csv", ["node", "time"], ["prediction"])], ignore_index=True
        )
        values = values.join(pd.DataFrame(totals_of(panel.values, data.totals), values.index))
    if absent := [x for x in table["node"].unique() if x not in values]:
        notices.warning(f"The data has no node {abridge(absent)}, so that is not scored.")
    table["y"] = (
        values.stack().reindex(pd.MultiIndex.from_frame(table[["time", "node"]])).to_numpy()
    )
    if (known := table.dropna(subset="y")).empty:
        raise InputError(
            "The data has no value yet for any of the forecast's cells: it ends on "
            f"{values.index[-1]}, and the forecast begins on {table['time'][0]}."
        )
    scores = known.assign(wis=cell_losses(known, "wis"))[COLUMNS]
    with folder.locked():
        write_csv(folder.path / "scores.csv", split_series(scores))
    return scores, len(table) - len(known)
