"""Filling gaps, as whole processes, and how the time grows with the steps."""

import time

import numpy as np
import pandas as pd

import stgk_cli
from benchmarks.measure import ROOT, Rows, cost, stgk

GAPS = "backtest=interpolation backtest.windows=1 backtest.start=0"
LAYERED = f"kernel=layered {GAPS}"
PLUG_IN = (
    f"--config-dir {ROOT}/docs/examples kernel=example "
    "model.links=true model.volatility=true model.node_scale=true"
)
JOBS = {
    "METR-LA, runs of 36": f"dataset=metr_la {LAYERED} backtest.block=36",
    "the same by a user's kernel": f"dataset=metr_la {GAPS} backtest.block=36 {PLUG_IN}",
    "Hangzhou, 30% points": "dataset=hangzhou backtest.mask=points_30",
    "Hangzhou, 70% days": "dataset=hangzhou backtest.mask=days_70",
    "AQI-36": "experiment=aqi36_gaps",
    "AQI-36, kriging": "experiment=aqi36_kriging",
    "wind, runs of 14": f"dataset=irish_wind graph=distance {LAYERED} backtest.train=1496 "
    "backtest.block=14",
    "chickenpox": f"dataset=chickenpox {LAYERED} backtest.train=518",
}


def _seconds(steps: int) -> float:
    rng = np.random.default_rng(0)
    y = rng.normal(size=(steps, 20)).cumsum(axis=0) / 30 + rng.normal(size=(steps, 20))
    table = pd.DataFrame(np.where(rng.random(y.shape) < 0.1, np.nan, y)).add_prefix("n")
    began = time.perf_counter()
    stgk_cli.impute(table.rename_axis("time").reset_index(), config={"graph": "none"})
    return time.perf_counter() - began


def run() -> Rows:
    rows: Rows = [["job", "MAE", "seconds", "× imports", "GB"]]
    for name, keys in JOBS.items():
        done = stgk(f"run {keys}")
        rows.append([name, f"{done.metrics['mae']:.2f}", *cost(done)])
    _, short, long = map(_seconds, (100, 5_000, 50_000))
    return [
        *rows,
        [
            f"ten times the steps (20 × 50,000): {long / short:.1f} times the time",
            "",
            f"{long:.1f}",
            "",
            "",
        ],
    ]
