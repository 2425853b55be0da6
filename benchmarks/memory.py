"""Whether memory grows over many windows, or many runs in one process."""

from benchmarks.measure import Rows, stgk

WINDOWS = "run dataset=chickenpox backtest.stride=8 backtest.windows={count}"
RUNS = "run -m backtest.windows=2 seed=range({count})"


def run() -> Rows:
    rows: Rows = [["", "peak GB with 5", "with 50", "ratio"]]
    for name, command in [("windows", WINDOWS), ("runs of a sweep", RUNS)]:
        few, many = (stgk(command.format(count=count)).gigabytes for count in (5, 50))
        rows.append([name, f"{few:.2f}", f"{many:.2f}", f"{many / few:.2f}"])
    return rows
