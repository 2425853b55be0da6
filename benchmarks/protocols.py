"""Hundreds of windows after one fit, as whole processes."""

from benchmarks.measure import Rows, cost, stgk

LOS_LOOP = "experiment=los_loop"
JOBS = {
    "Los-loop, `linear`": f"{LOS_LOOP} model=linear",
    "Los-loop, `shek_correlated`": f"{LOS_LOOP} kernel=shek_correlated",
    "Los-loop, `layered`": LOS_LOOP,
}


def run() -> Rows:
    rows = [[name, *cost(stgk(f"run {keys}"))] for name, keys in JOBS.items()]
    return [["job", "seconds", "× imports", "GB"], *rows]
