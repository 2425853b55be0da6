"""Reading a long CSV into a panel, against `pandas.read_csv` alone."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Rows, python

SCRIPT = """
import sys, time
from dataclasses import asdict
import pandas
from stgk_cli.config.composing import Call
from stgk_cli.jobs.loading import load_data
from stgk_cli.config.schema import Config
config = asdict(Config())
config["dataset"] |= {"name": "file", "path": sys.argv[2]}
began = time.perf_counter()
if sys.argv[1] == "stgk":
    load_data(Call(config))
elif sys.argv[1] == "pandas":
    pandas.read_csv(sys.argv[2])
print(time.perf_counter() - began)
"""


def write_long_csv(path: Path, nodes: int, days: int) -> None:
    dates = pd.date_range("2000-01-01", periods=days).strftime("%Y-%m-%d")
    cells = pd.MultiIndex.from_product(
        [dates, [f"site {k}" for k in range(nodes)]], names=["date", "node"]
    )
    values = np.random.default_rng(0).normal(50, 10, len(cells)).round(2)
    pd.Series(values, cells, name="value").to_csv(path)


def run() -> Rows:
    rows: Rows = [["rows", "stgk, s", "pandas, s", "ratio", "stgk's GB beyond its imports"]]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.csv")
        for days in (500, 5000):
            write_long_csv(path, 1000, days)
            seconds, peak = {}, {}
            for reader in ("stgk", "pandas", "nothing"):
                tries = [python("-c", SCRIPT, reader, str(path)) for _ in range(2)]
                seconds[reader] = min(float(process.output.split()[-1]) for process in tries)
                peak[reader] = tries[0].gigabytes
            figures = (
                seconds["stgk"],
                seconds["pandas"],
                seconds["stgk"] / seconds["pandas"],
                peak["stgk"] - peak["nothing"],
            )
            rows.append([f"{days * 1000:,}", *(f"{figure:.2f}" for figure in figures)])
    return rows
