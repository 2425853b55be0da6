"""The leaderboard of 200 runs, beside the time that it took to run them."""

import tempfile

from benchmarks.measure import Rows, imports, stgk


def run() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        grid = "kernel=shek kernel.nu=range(1,11) kernel.kappa=range(1,21)"
        sweep = stgk(
            f"run -m {grid} backtest.windows=4 report=false hydra.sweep.dir={folder}"
        ).seconds
        board = stgk(f"compare {folder}").seconds
    with tempfile.TemporaryDirectory() as folder:
        command = f"run -m kernel=shek kernel.kappa=range(1,21) hydra.sweep.dir={folder}"
        first = stgk(command).seconds
        again = stgk(command).seconds
    return [
        ["runs", "the sweep (s)", "then", "its s", "× imports"],
        [200, f"{sweep:.0f}", "`stgk compare`", f"{board:.1f}", f"{board / imports():.2f}"],
        [20, f"{first:.0f}", "the same sweep again", f"{again:.1f}", f"{again / imports():.2f}"],
    ]
