"""How a fill or a forecast did on values that are known, in plain sentences."""

import numpy as np
import pandas as pd

from stgk_cli.data.panel import Panel
from stgk_cli.errors import abridge
from stgk_cli.evaluation.intervals import check_intervals
from stgk_cli.evaluation.metrics import cell_losses, covered
from stgk_cli.evaluation.predictions import has_labels
from stgk_cli.report.wording import number


def _error(table: pd.DataFrame, column: str = "prediction") -> float:
    return float(cell_losses(table.assign(prediction=table[column])).mean())


def of_fill(checked: pd.DataFrame | None) -> list[str]:
    """Say in words how a fill did in its check."""
    lines = []
    for whole, table in checked.groupby("whole") if checked is not None else ():
        what = (
            f"{table['node'].nunique():,} known nodes left out"
            if whole
            else f"{len(table):,} known values hidden like the gaps"
        )
        line = (
            f"Checked on {what}: the {'error rate' if has_labels(table) else 'mean error'} was "
            f"{number(_error(table), 3)}, and that of "
            f"{'the mean of the other nodes' if whole else 'a straight line'} "
            f"{number(_error(table, 'naive'), 3)}."
        )
        if table["lower"].notna().any():
            line += f" The 95% intervals covered {covered(table).mean():.0%}."
        if table["without_links"].notna().all() and (plain := _error(table, "without_links")):
            gain = 1 - _error(table) / plain
            line += (
                f" What it learned beyond the kernel {'cut' if gain >= 0 else 'raised'} the error "
                f"by {abs(gain):.0%}."
            )
        if "scale" in table:
            line += " Errors are in each series' standard deviations."
        lines.append(line)
        if len(weights := table[table["line_weight"] > 0].groupby("node")["line_weight"].first()):
            named = abridge(f"{k} ({x:.0%})" for k, x in weights.sort_values()[::-1].items())
            lines.append(f"Where the check favoured it, a straight line is blended in: {named}.")
    return lines


def warnings_of_fill(checked: pd.DataFrame | None, panel: Panel) -> list[str]:
    """Name the nodes whose intervals failed the check, which a good mean can hide."""
    if checked is None or not len(narrow := check_intervals(checked, panel).narrow):
        return []
    named = abridge(f"{node} ({share:.0%})" for node, share in narrow.items())
    return [f"Warning: in the check, the 95% intervals covered too little at {named}."]


def _covered(table: pd.DataFrame) -> float:
    return float(covered(table).mean())


def of_forecast(replayed: pd.DataFrame | None) -> list[str]:
    if replayed is None:
        return ["This forecast has no record of its own. To measure one, use stgk run."]
    places = replayed[~replayed["total"]]
    totals = replayed[replayed["total"]]
    line = (
        f"The record: over the last {places['time'].nunique()} steps, its mean error was "
        f"{number(_error(places), 3)}, and that of repeating the last value "
        f"{number(_error(places, 'naive'), 3)}."
    )
    if places["lower"].notna().any():
        line += f" The 95% intervals held {_covered(places):.0%} of the outcomes"
        line += f", and the totals' {_covered(totals):.0%}." if len(totals) else "."
    return [f"{line} The parameters were fitted with those steps, which flatters it."]


def warnings_of_forecast(replayed: pd.DataFrame | None) -> list[str]:
    """Warn of a forecast's bad record. Cells of one time go together, so few times prove little."""
    if replayed is None:
        return []
    lines = []
    slack = 1 / np.sqrt(replayed["time"].nunique())
    for is_total, part in replayed.groupby("total"):
        if (share := _covered(part)) < 0.95 - slack * (1.2 if is_total else 0.6):
            lines.append(
                f"Warning: lately the {'totals' if is_total else 'places'}' 95% intervals held "
                f"only {share:.0%} of the outcomes, so they are too narrow."
            )
    places = replayed[~replayed["total"]]
    if (ours := _error(places)) > (1 + 1.5 * slack) * (naive := _error(places, "naive")):
        lines.append(
            "Warning: lately repeating the last value has done better than this model: its "
            f"mean error was {number(naive, 3)}, against {number(ours, 3)}."
        )
    return lines
