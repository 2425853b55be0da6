"""Our FluSight entry over all 57 rounds, and what writing quantiles costs."""

from benchmarks.measure import Rows, imports, stgk

JOB = "run dataset=metr_la backtest=interpolation"


def run() -> Rows:
    entry = stgk("run experiment=flusight").seconds
    full, bare = (stgk(f"{JOB} {keys}").seconds for keys in ("", "quantiles=[]"))
    return [
        ["", "seconds", "ratio"],
        ["`experiment=flusight`, ÷ imports", f"{entry:.0f}", f"{entry / imports():.1f}"],
        ["METR-LA with 23 quantiles, ÷ without", f"{full:.1f}", f"{full / bare:.2f}"],
    ]
