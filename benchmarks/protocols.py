"""Hundreds of windows after one fit, as whole processes."""

import numpy as np
import pandas as pd

from benchmarks.layered import made_up
from benchmarks.measure import OUTPUT, Rows, cost, stgk

LOS_LOOP = "run experiment=los_loop"
PEMS08 = "run experiment=pems08"
PROFILED = "kernel=shek model.profile=true model.node_scale=true dataset.transform=sqrt"
FIFTH = "backtest.test=0.2 backtest.horizon=7"


def _daily(name: str, missing: float = 0.0, days: int = 1) -> str:
    """Write 51 × 1,300 daily counts, or their means per head over some days."""
    counts = made_up(51, 1300)[0]
    table = pd.DataFrame(counts, pd.date_range("2020", periods=len(counts), name="date"))
    if days > 1:
        table = table.rolling(days, min_periods=1).mean() / (1000 * table.mean())
    hidden = np.random.default_rng(1).random(table.shape) < missing
    table.mask(hidden).add_prefix("n").to_csv(OUTPUT / f"{name}.csv")
    return f"run {OUTPUT}/{name}.csv {FIFTH}"


def run() -> Rows:
    jobs = {
        "Los-loop, `linear`": f"{LOS_LOOP} model=linear",
        "Los-loop, `layered`": LOS_LOOP,
        "PEMS08, `linear`": f"{PEMS08} model=linear",
        "the same on a tenth of the windows": f"{PEMS08} model=linear backtest.windows=357",
        "PEMS08, `boosted`": f"{PEMS08} model=boosted",
        "PEMS08, `layered`": PEMS08,
        "PEMS08, `shek` with a profile": f"{PEMS08} {PROFILED}",
        "the last fifth of 51 × 1,300 days": _daily("whole"),
        "with 5% missing": _daily("gaps", missing=0.05),
        "as seven-day means per head": _daily("means", days=7),
        "a forecast of 20,000 steps on six nodes": "forecast dataset.nodes=6 kernel=layered "
        "horizon=20000",
    }
    rows: Rows = [["job", "seconds", "× imports", "GB", "95% coverage"]]
    for name, command in jobs.items():
        done = stgk(command)
        coverage = done.metrics.get("coverage95")
        rows.append([name, *cost(done), f"{coverage:.1%}" if coverage else ""])
    return rows
