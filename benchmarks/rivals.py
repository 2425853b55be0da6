"""statsforecast's automatic models beside ours, on the chickenpox windows of all years."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.measure import RIVALS, Rows, stgk
from stgk_cli.datasets.epidemics import chickenpox

ALL_YEARS = "run dataset=chickenpox backtest.windows=52 backtest.stride=8"
OURS = {
    "`layered`": "kernel=layered dataset.transform=auto",
    "`shek_seasonal`": "kernel=shek_seasonal",
}
SCRIPT = """
import sys
from multiprocessing import Pool
import numpy as np
from statsforecast.models import AutoARIMA, AutoETS

values, train, ahead = np.load(sys.argv[1]), 103, 4
angles = 2 * np.pi * np.arange(len(values))[:, None] * [1, 2] / 52.18
waves = np.hstack([np.sin(angles), np.cos(angles)])

def error(node, start):
    past, future = slice(start, start + train), slice(start + train, start + train + ahead)
    y = np.sqrt(values[past, node])
    if sys.argv[2] == "AutoETS":
        found = AutoETS().forecast(y, ahead)
    else:
        found = AutoARIMA().forecast(y, ahead, waves[past], waves[future])
    return np.abs(np.maximum(found["mean"], 0) ** 2 - values[future, node]).mean()

if __name__ == "__main__":
    with Pool() as pool:
        cases = [(node, 8 * k) for node in range(values.shape[1]) for k in range(52)]
        print(np.mean(pool.starmap(error, cases)))
"""


def run() -> Rows:
    rows: Rows = [["model", "s", "MAE"]]
    for name, keys in OURS.items():
        process = stgk(f"{ALL_YEARS} {keys}")
        rows.append([name, f"{process.seconds:.0f}", f"{process.metrics['mae']:.2f}"])
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "rival.py")
        values = Path(folder, "values.npy")
        script.write_text(SCRIPT)
        np.save(values, chickenpox()[0].values)
        for name in ("AutoETS", "AutoARIMA"):
            began = time.perf_counter()
            command = [
                "env",
                "OMP_NUM_THREADS=1",
                RIVALS,
                script,
                values,
                name,
            ]
            error = float(subprocess.check_output(command, text=True))
            rows.append([name, f"{time.perf_counter() - began:.0f}", f"{error:.2f}"])
    return rows
