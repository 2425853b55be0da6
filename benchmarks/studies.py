"""The leaderboard of 200 runs, beside the time that it took to run them."""

import tempfile

from benchmarks.measure import Rows, stgk


def run() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        grid = "kernel=shek kernel.nu=range(1,11) kernel.kappa=range(1,21)"
        sweep = stgk(
            f"run -m {grid} backtest.windows=4 report=false hydra.sweep.dir={folder}"
        ).seconds
        board = stgk(f"compare {folder}").seconds
    header = ["runs", "the sweep (s)", "stgk compare on them (s)", "ratio"]
    return [header, [200, f"{sweep:.0f}", f"{board:.1f}", f"{board / sweep:.3f}"]]
