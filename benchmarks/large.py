"""Large jobs as whole processes."""

import os
import tempfile
from unittest.mock import patch

from benchmarks.measure import Rows, stgk

ONE_WINDOW = "backtest.horizon=10 backtest.windows=1"
JOBS = {
    "1,000 × 1,000": f"dataset.nodes=1000 dataset.times=1010 backtest.train=1000 {ONE_WINDOW}",
    "1,000 × 10,000": f"dataset.nodes=1000 dataset.times=10010 backtest.train=10000 {ONE_WINDOW}",
    "METR-LA, a tenth hidden": "dataset=metr_la backtest=interpolation",
    "METR-LA, 3-hour outages": "dataset=metr_la backtest=interpolation backtest.block=36",
    "20,000 × 100": "dataset.nodes=20000 dataset.times=104 backtest.windows=1",
}


def run() -> Rows:
    rows: Rows = [
        [
            "job",
            "solver",
            "exact",
            "s",
            "fit s",
            "GB",
            "MAE",
            "RMSE",
            "coverage",
            "naive's MAE / RMSE",
        ]
    ]
    for name, arguments in JOBS.items():
        # An empty cache for the synthetic jobs, so that eigenpairs are computed, not found.
        with tempfile.TemporaryDirectory() as cache:
            changes = {} if "dataset=" in arguments else {"STGK_CACHE_DIR": cache}
            with patch.dict(os.environ, changes):
                process = stgk(f"run {arguments}")
        m = process.metrics
        cost = f"{process.seconds:.0f}", f"{m['fit_seconds']:.1f}", f"{process.gigabytes:.1f}"
        quality = f"{m['mae']:.3f}", f"{m['rmse']:.3f}", f"{m['coverage95']:.1%}"
        naive = f"{m['baseline_mae']:.3f} / {m['baseline_rmse']:.3f}"
        rows.append([name, m["solver"], "yes" if m["exact"] else "no", *cost, *quality, naive])
    return rows
