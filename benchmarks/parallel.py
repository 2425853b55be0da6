"""A sweep that is dominated by fitting, on one worker and on two."""

from benchmarks.measure import Rows, stgk

SWEEP = "run -m dataset=chickenpox kernel=shek_seasonal backtest.stride=8 backtest.windows=40"
JOBS = "backtest.start=0,2,4,6 report=false"


def run() -> Rows:
    serial = stgk(f"{SWEEP} {JOBS}").seconds
    parallel = stgk(f"{SWEEP} {JOBS} hydra/launcher=joblib hydra.launcher.n_jobs=2").seconds
    return [
        ["one worker, s", "two workers, s", "sooner by"],
        [f"{serial:.0f}", f"{parallel:.0f}", f"{serial / parallel:.2f}×"],
    ]
