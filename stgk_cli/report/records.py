"""How a fill or a forecast did on values that are known, in plain sentences."""

import pandas as pd

from stgk_cli.evaluation.metrics import cell_losses, covered
from stgk_cli.evaluation.predictions import has_labels
from stgk_cli.report.wording import number


def _error(table: pd.DataFrame, column: str = "prediction") -> float:
    return float(cell_losses(table.assign(prediction=table[column])).mean())


def of_fill(checked: pd.DataFrame | None) -> list[str]:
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
                f" The learned links and volatility {'cut' if gain >= 0 else 'raised'} the error "
                f"by {abs(gain):.0%}."
            )
        lines.append(line)
    return lines
