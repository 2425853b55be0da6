"""Large jobs as whole processes."""

import os
import tempfile
from unittest.mock import patch

from benchmarks.measure import Rows, imports, stgk

ONE_WINDOW = "backtest.horizon=10 backtest.windows=1"
JOBS = {
    **{
        f"1,000 × {steps:,}": f"dataset.nodes=1000 dataset.times={steps + 10} "
        f"backtest.train={steps} {ONE_WINDOW}"
        for steps in (10_000, 100_000)
    },
    "METR-LA, a tenth hidden": "dataset=metr_la backtest=interpolation",
    "the same with `quantiles=[]`": "dataset=metr_la backtest=interpolation quantiles=[]",
    "METR-LA, 3-hour outages": "dataset=metr_la backtest=interpolation backtest.block=36",
    "20,000 × 100": "dataset.nodes=20000 dataset.times=104 backtest.windows=1",
}


def run() -> Rows:
    header = "job,solver,exact,s,÷ imports,fit s,GB,MAE,RMSE,coverage,naive's MAE / RMSE"
    rows: Rows = [header.split(",")]
    for name, arguments in JOBS.items():
        # An empty cache for the synthetic jobs, so that eigenpairs are computed, not found.
        with tempfile.TemporaryDirectory() as cache:
            changes = {} if "dataset=" in arguments else {"STGK_CACHE_DIR": cache}
            with patch.dict(os.environ, changes):
                process = stgk(f"run {arguments}")
        m = process.metrics
        figures = process.seconds, process.seconds / imports(), m["fit_seconds"], process.gigabytes
        cost = [f"{x:.1f}" for x in figures]
        quality = f"{m['mae']:.3f}", f"{m['rmse']:.3f}", f"{m['coverage95']:.1%}"
        naive = f"{m['baseline_mae']:.3f} / {m['baseline_rmse']:.3f}"
        rows.append([name, m["solver"], "yes" if m["exact"] else "no", *cost, *quality, naive])
    return rows
