"""Hundreds of windows after one fit, as whole processes."""

from benchmarks.measure import Rows, imports, stgk

LOS_LOOP = "experiment=los_loop"
JOBS = {
    "Los-loop, `linear`": f"{LOS_LOOP} model=linear",
    "Los-loop, `shek_correlated`": f"{LOS_LOOP} kernel=shek_correlated",
    "Los-loop, `layered`": LOS_LOOP,
}


def run() -> Rows:
    rows: Rows = [["job", "seconds", "× imports", "GB"]]
    for name, keys in JOBS.items():
        done = stgk(f"run {keys}")
        rows.append(
            [
                name,
                f"{done.seconds:.0f}",
                f"{done.seconds / imports():.1f}",
                f"{done.gigabytes:.2f}",
            ]
        )
    return rows
