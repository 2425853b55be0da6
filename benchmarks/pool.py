"""What the pool costs on the six panels, and how well their totals are covered."""

from benchmarks.measure import Rows, stgk
from stgk_cli.published.catalog import REPRODUCTIONS

DEFAULT = "run kernel=layered dataset.transform=auto report=false backtest=extrapolation"
WINDOWS = "backtest.start=0 backtest.expanding=true backtest.refit=3"
ALL_YEARS = "dataset=chickenpox backtest.train=103 backtest.stride=8 backtest.windows=52"


def run() -> Rows:
    rows: Rows = [["panel", "MAE / WIS", "with `model.pool=false`", "the total's 95% coverage"]]
    for panel, keys in REPRODUCTIONS["forecasts"].panels.items():
        pooled, alone = (
            stgk(f"{DEFAULT} {WINDOWS} {keys or ALL_YEARS} {more}").metrics
            for more in ("dataset.total=all", "model.pool=false")
        )
        scores = (f"{x['mae']:.4g} / {x['wis']:.4g}" for x in (pooled, alone))
        covered = pooled.get("total_coverage95")
        rows.append([panel, *scores, "never whole" if covered is None else f"{covered:.1%}"])
    return rows
